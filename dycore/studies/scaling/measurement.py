"""A study's runs, reduced to one row for each rank count."""

from statistics import median
from typing import Any, NamedTuple

from dycore.studies.scaling.launching import NoResultError, result
from dycore.studies.scaling.study import Study

DAYS_PER_YEAR = 365

PARTS = {"compute": "compute", "halo": "halo wait", "reductions": "reductions", "io": "I/O"}  # and their labels


class Row(NamedTuple):
    """Times are medians over the repeats, in seconds. The names are the CSV's columns."""

    ranks: int
    resolution: int
    points: int
    steps: int
    runs: int
    oversubscribed: bool
    stepping: float
    spread: float  # of the stepping time: the longest less the shortest, over the median
    compute: float
    halo: float
    reductions: float
    io: float
    setup: float
    ns_per_point_rhs: float
    years_per_day: float | None
    speedup: float | None = None
    efficiency: float | None = None

    @property
    def compute_ns(self) -> float:
        """Time per point and evaluation, without waiting."""
        return self.ns_per_point_rhs * self.compute / self.stepping


class Measurement(NamedTuple):
    rows: list[Row]
    problems: list[str]  # one for each run without a result

    @property
    def fair_rows(self) -> list[Row]:
        return [row for row in self.rows if not row.oversubscribed]


def collect(study: Study) -> Measurement:
    rows, problems = [], []
    for ranks in study.ranks:
        results = []
        for repeat in range(study.repeats):
            try:
                results.append(result(study.run_folder(ranks, repeat), ranks))
            except NoResultError as reason:
                problems.append(f"run {repeat + 1} on {ranks} rank(s) {reason}")
        if fair := [found for found in results if found["cores"] >= ranks]:
            results = fair
        if results:
            rows.append(_row(results, study.has_days))
    base = next((row for row in rows if not row.oversubscribed), None)
    return Measurement([_compared(row, base) if base and not row.oversubscribed else row for row in rows], problems)


def _row(results: list[dict[str, Any]], has_days: bool) -> Row:
    first, times = results[0], [found["seconds"] for found in results]
    seconds = {part: median(time[part] for time in times) for part in ("stepping", "halo", "reductions", "io", "setup")}
    stepping = [time["stepping"] for time in times]
    return Row(
        **{name: first[name] for name in ("ranks", "resolution", "points", "steps")},
        **seconds,
        runs=len(results),
        oversubscribed=first["cores"] < first["ranks"],
        spread=(max(stepping) - min(stepping)) / seconds["stepping"],
        compute=median(time["stepping"] - time["halo"] - time["reductions"] for time in times),
        ns_per_point_rhs=median(found["ns_per_point_rhs"] for found in results),
        years_per_day=first["days"] / DAYS_PER_YEAR / (seconds["stepping"] / 86400) if has_days else None,
    )


def _compared(row: Row, base: Row) -> Row:
    """Compares costs per point, which allows for a weak study's uneven shares."""
    efficiency = base.ns_per_point_rhs / row.ns_per_point_rhs
    return row._replace(efficiency=efficiency, speedup=efficiency * row.ranks / base.ranks)

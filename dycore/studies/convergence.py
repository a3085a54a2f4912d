"""Errors and observed orders over a series of resolutions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dycore import config
from dycore.config import CaseSource
from dycore.errors import InputError
from dycore.studies import norms
from dycore.studies.runs import Run, Runner
from dycore.studies.solution import Solution

NORMS = ("l1", "l2", "linf")


class Row(NamedTuple):
    scheme: str
    degree: int
    resolution: int
    points: int
    cpu_seconds: float
    against: str
    errors: tuple[float, ...]  # by NORMS
    orders: tuple[float, ...]  # from the row before; NaN in the first


def converge(
    runner: Runner,
    case: CaseSource | None,
    schemes: Sequence[str | None],
    resolutions: Sequence[int],
    settings: Mapping[str, Any],
) -> list[Row]:
    """Errors against the exact solution, or else each scheme's finest run, which rank 0 then holds whole."""
    world, rows = runner.world, []
    plans = [[{**settings, "scheme": scheme, "resolution": n} for n in sorted(resolutions)] for scheme in schemes]
    with world.together():
        for options in (options for plan in plans for options in plan):
            if config.configure(case, options).settings.steps is not None:
                raise InputError("runs of a fixed number of steps end at different times; give days instead")
    for plan in plans:
        runs = [runner(case, **options) for options in plan]
        with world.together():
            rows += _rows(runs) if world.is_root else []
    return world.broadcast(rows)


def _rows(runs: list[Run]) -> list[Row]:
    if runs[0].errors:
        against, errors = "exact", [tuple(run.errors[norm] for norm in NORMS) for run in runs]
    else:
        *runs, finest = runs
        against, reference = f"resolution {finest.summary['resolution']}", finest.solution()
        errors = [_distance(run.solution(), reference) for run in runs]
    rows: list[Row] = []
    for run, found in zip(runs, errors, strict=True):
        scheme, degree, resolution, points = (run.summary[key] for key in Row._fields[:4])
        orders = _orders(rows[-1], resolution, found) if rows else (math.nan,) * len(NORMS)
        rows.append(Row(scheme, degree, resolution, points, run.cpu_seconds, against, found, orders))
    return rows


def _distance(coarse: Solution, fine: Solution) -> tuple[float, ...]:
    # Both are sampled, since a scheme's own values may be cell averages.
    field, points = next(iter(coarse.configuration.case.equations.error_fields)), coarse.points
    values, reference = (solution.sample(points.lon, points.lat)[field] for solution in (coarse, fine))
    found = norms.difference(values, reference, points.area)
    return tuple(getattr(found, norm) for norm in NORMS)


def _orders(before: Row, resolution: int, errors: tuple[float, ...]) -> tuple[float, ...]:
    refinement = math.log(resolution / before.resolution)
    pairs = zip(before.errors, errors, strict=True)
    return tuple(math.log(old / new) / refinement if old and new else math.nan for old, new in pairs)

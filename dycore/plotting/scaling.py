"""Speed-up, efficiency and SYPD against the rank count."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from dycore.plotting.saving import save
from dycore.studies.scaling.measurement import PARTS, Measurement, Row
from dycore.studies.scaling.prediction import Estimate

TITLES = ("speed-up", "efficiency (%)", "simulated years per day (SYPD)")
IDEAL = {"color": "0.5", "linestyle": ":", "label": "ideal"}

# The ranks, and the three values of TITLES where they are known.
Point = tuple[int, float | None, float | None, float | None]


def draw_measurement(title: str, measurement: Measurement, picture: Path) -> None:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    *panels, split = figure.subplots(2, 2).ravel()
    rows, fair = measurement.rows, measurement.fair_rows
    _draw_curves(panels, [_point(row) for row in fair], marker="o", label="measured")
    crowded = [_point(row) for row in rows if row.oversubscribed]
    _draw_curves(panels, crowded, marker="x", linestyle="", color="C3", label="oversubscribed")
    ranks = [row.ranks for row in rows]
    _finish(panels, ranks, (fair or rows)[0].ranks, "")
    for axes in panels:
        axes.set_xticks(ranks, map(str, ranks))
    _draw_split(split, rows)
    figure.suptitle(title)
    save(figure, picture)


def draw_prediction(title: str, estimates: Sequence[Estimate], picture: Path) -> None:
    figure = Figure(figsize=(13, 4.6), layout="constrained")
    panels = figure.subplots(1, 3)
    points = [(e.ranks, e.predicted_speedup, e.predicted_efficiency, e.predicted_years_per_day) for e in estimates]
    _draw_curves(panels, points, marker="o", fillstyle="none", linestyle="--", color="C1", label="prediction")
    _finish(panels, [estimate.ranks for estimate in estimates], 1, "predicted ")
    figure.suptitle(title)
    save(figure, picture)


def _point(row: Row) -> Point:
    return row.ranks, row.speedup, row.efficiency, row.years_per_day


def _draw_curves(panels: Any, points: Sequence[Point], **style: Any) -> None:
    ranks, *columns = np.array(points, dtype=float).reshape(-1, 4).T
    for axes, values, scale in zip(panels, columns, (1, 100, 1), strict=True):
        if np.isfinite(values).any():
            axes.plot(ranks, scale * values, **style)


def _finish(panels: Any, ranks: Sequence[int], base: int, qualifier: str) -> None:
    speedup, efficiency, years = panels
    speedup.plot(ranks, np.divide(ranks, base), **IDEAL)
    efficiency.plot(ranks, np.full(len(ranks), 100), **IDEAL)
    efficiency.set_ylim(0, max(110, efficiency.get_ylim()[1]))
    years.set_visible(bool(years.lines))
    for axes, title in zip(panels, TITLES, strict=True):
        if axes.lines:
            axes.set(title=qualifier + title, xlabel="ranks", xscale="log")
            if axes is not efficiency:
                _plain_log_scale(axes)
            axes.minorticks_off()
            axes.grid(alpha=0.3)
            axes.legend()


def _plain_log_scale(axes: Any) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 3, 5)))
    axes.yaxis.set_major_formatter("{x:g}")


def _draw_split(axes: Any, rows: Sequence[Row]) -> None:
    seconds = np.array([[getattr(row, part) for row in rows] for part in PARTS])
    shares = 100 * seconds / seconds.sum(axis=0)
    labels = [f"{row.ranks}{'*' if row.oversubscribed else ''}" for row in rows]
    for label, share, top in zip(PARTS.values(), shares, shares.cumsum(axis=0), strict=True):
        axes.bar(labels, share, bottom=top - share, label=label)
    crowded = " (* oversubscribed)" if any(row.oversubscribed for row in rows) else ""
    axes.set(title="share of the time (%)", xlabel=f"ranks{crowded}", ylim=(0, 115), yticks=range(0, 101, 20))
    axes.legend(ncols=len(PARTS), loc="upper center", frameon=False, columnspacing=1)

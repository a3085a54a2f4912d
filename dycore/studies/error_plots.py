"""The pictures of `converge` and `compare`."""

from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dycore.io import plot
from dycore.studies.compare import Comparison
from dycore.studies.convergence import NORMS, Row


def draw_convergence(rows: list[Row], title: str, picture: Path) -> None:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    by_resolution, by_time = figure.subplots(1, 2, sharey=True)
    l2 = NORMS.index("l2")
    for (scheme, degree), group in groupby(rows, lambda row: (row.scheme, row.degree)):
        series = list(group)
        errors = [max(row.errors[l2], 1e-17) for row in series]
        order = f": order {series[-1].orders[l2]:.1f}" if len(series) > 1 else ""
        by_resolution.loglog(
            [row.resolution for row in series], errors, "o-", label=f"{scheme}, degree {degree}{order}"
        )
        by_time.loglog([max(row.cpu_seconds, 1e-6) for row in series], errors, "o-")
    resolutions = sorted({row.resolution for row in rows})
    by_resolution.set_xticks(resolutions, labels=[str(n) for n in resolutions])
    by_resolution.set_xticks([], minor=True)
    by_resolution.set(xlabel="resolution", ylabel=f"normalised l2 error, against {rows[0].against}")
    by_resolution.legend()
    by_time.set(xlabel="CPU time of stepping, s")
    for axes in (by_resolution, by_time):
        axes.grid(alpha=0.3)
    figure.suptitle(title)
    plot.save(figure, picture)


def draw_difference(comparison: Comparison, title: str, picture: Path) -> None:
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    axes, limit = figure.subplots(), np.abs(comparison.difference).max() or 1.0
    colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    mesh = axes.pcolormesh(*comparison.grid, comparison.difference, rasterized=True, **colours)
    figure.colorbar(mesh, label=f"difference in {comparison.field}" + f", {comparison.units}" * bool(comparison.units))
    axes.set(xlabel="longitude", ylabel="latitude", xticks=range(0, 361, 60), yticks=range(-90, 91, 30), ylim=(-90, 90))
    axes.set_title(f"{title}: day {comparison.day:.6g}", parse_math=False)
    plot.save(figure, picture)

"""The pictures of `converge` and `compare`."""

from itertools import groupby
from pathlib import Path

from matplotlib.figure import Figure

from dycore.plotting import maps, rasters, saving, views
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
    saving.save(figure, picture)


def draw_difference(comparison: Comparison, title: str, picture: Path) -> None:
    figure, view = Figure(figsize=maps.INCHES, layout="constrained"), views.LatLon()
    axes, (lon, lat), difference = figure.subplots(), comparison.grid, comparison.difference
    colours = maps.colours_for([difference], difference=True)
    maps.draw_image(axes, view, rasters.from_grid(view, lon, lat, difference), colours, comparison.units)
    axes.set_title(f"{title}: day {comparison.day:.6g}\ndifference in {comparison.field}", loc="left", parse_math=False)
    saving.save(figure, picture)

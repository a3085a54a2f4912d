"""The picture of `bench`: the roofline, and beside it the cost of a point."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from dycore.plotting import saving
from dycore.studies.benchmark.roofline import Machine, Row


def draw_roofline(machine: Machine, rows: Sequence[Row], picture: Path) -> None:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    roofline, costs = figure.subplots(1, 2, width_ratios=(3, 2))
    colours = {scheme: f"C{k}" for k, scheme in enumerate(dict.fromkeys(row.scheme for row in rows))}
    for (scheme, _), group in groupby(rows, lambda row: (row.scheme, row.degree)):
        series = list(group)
        costs.plot([row.points for row in series], [row.ns_per_point_rhs for row in series], color=colours[scheme])
    intensities = []
    for row in rows:
        _mark(costs, row.points, row.ns_per_point_rhs, row, colours[row.scheme])
        if row.flops_per_point_rhs and row.bytes_per_point_rhs:
            intensities.append(row.flops_per_point_rhs / row.bytes_per_point_rhs)
            _mark(roofline, intensities[-1], row.flops_per_point_rhs / row.ns_per_point_rhs, row, colours[row.scheme])

    for axes in (roofline, costs):
        _logarithmic(axes)
    _draw_roofs(roofline, machine, intensities)
    roofline.set(xlabel="flops per byte", ylabel="Gflop/s")
    costs.set(xlabel="points", xlim=_around([row.points for row in rows]))
    costs.set(ylabel="ns a point and evaluation", ylim=_around([row.ns_per_point_rhs for row in rows]))
    costs.xaxis.set_major_formatter(EngFormatter(sep=""))
    _draw_key(costs, colours)
    figure.suptitle(f"One core of {machine.processor}, {machine.simd}", parse_math=False)
    saving.save(figure, picture)


def _draw_key(axes: Any, colours: dict[str, str]) -> None:
    handles = [Line2D([], [], color=colour, linewidth=3, label=scheme) for scheme, colour in colours.items()]
    for label, face in (("in the cache", "white"), ("in memory", "0.3")):
        handles.append(Line2D([], [], linestyle="", marker="o", color="0.3", markerfacecolor=face, label=label))
    axes.legend(handles=handles, title="digits are degrees", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _mark(axes: Any, x: float, y: float, row: Row, colour: str) -> None:
    face, ink = ("white", colour) if row.in_cache else (colour, "white")
    layer = 3 if row.in_cache else 4
    axes.plot(x, y, "o", color=colour, markerfacecolor=face, markersize=11, zorder=layer)
    style = {"fontsize": 7, "weight": "bold", "ha": "center", "va": "center_baseline"}
    axes.text(x, y, str(row.degree), color=ink, zorder=layer, **style)


def _around(values: Sequence[float]) -> tuple[float, float]:
    """Limits that hold a tick even around a single value."""
    return min(values) / 2, max(values) * 2


def _logarithmic(axes: Any) -> None:
    axes.set(xscale="log", yscale="log")
    axes.grid(alpha=0.3)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axis.set_minor_formatter(NullFormatter())


def _draw_roofs(axes: Any, machine: Machine, intensities: list[float]) -> None:
    peak, bandwidth = machine.peak_gflops, machine.bandwidth_gbs
    ridge = peak / bandwidth
    left, right = _around([ridge, *intensities])
    axes.plot([left, ridge, right], [bandwidth * left, peak, peak], "k", label="roof")
    axes.plot([left, ridge], [peak, peak], "k--", linewidth=1, label="roof in the cache")
    axes.legend(title=f"{peak:.1f} Gflop/s, {bandwidth:.1f} GB/s")
    axes.set_xlim(left, right)

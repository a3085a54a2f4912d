"""One page about a run: maps of its fields, and the history of its invariants and errors."""

import re
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dycore.arrays import Fields, Floats
from dycore.errors import InputError, missing_file, unknown
from dycore.io import diagnostics_table, files, patches, snapshot
from dycore.io.run_folder import RunFolder
from dycore.io.snapshot import Snapshot

FORMATS = (".png", ".pdf", ".svg")
OUTLINE_COLOURS = ("0.55", "tab:orange", "tab:green")


def check_format(picture: Path) -> None:
    if picture.suffix.lower() not in FORMATS:
        raise unknown("picture format", picture.suffix, FORMATS)


def save(figure: Figure, picture: Path) -> None:
    with files.writing(picture):
        figure.savefig(picture, dpi=110, bbox_inches="tight")


def draw_run(folder: RunFolder, day: float | None, picture: Path, outlined: bool = False) -> None:
    check_format(picture)
    if not folder.path.is_dir():
        raise missing_file(folder.path, "folder")
    if not folder.diagnostics.exists():
        raise InputError(f"{folder.path} holds no run: it has no {folder.diagnostics.name}")
    table, state = diagnostics_table.read(folder.diagnostics), snapshot.read(folder, day)
    if outlined and not (state and "coverage_1" in table):
        raise InputError(f"{folder.path} has no patches to outline: that needs a refined run with field output")
    figure = Figure(figsize=(13, 7.4) if state else (7, 4.5), layout="constrained")
    if state:
        panels = figure.subplots(2, 2).ravel()
        _draw_maps(panels[:3], state)
        if outlined:
            _draw_outlines(panels[:3], folder, state.day)
        figure.suptitle(f"{state.title}: {state.time_label} {state.day:.6g}")
    _draw_histories(panels[3] if state else figure.subplots(), table, state.time_label if state else "time")
    save(figure, picture)


def _draw_maps(panels: Any, state: Snapshot) -> None:
    fields, labels = state.fields, state.labels
    _draw_map(panels[0], state, fields[state.main_field], *labels[state.main_field], cmap="viridis")
    if "vorticity" not in fields:
        name, units = labels[state.main_field]
        _draw_map(panels[1], state, state.first, f"{name} at the start", units, cmap="viridis")
        _draw_signed(panels[2], state, fields[state.main_field] - state.first, "change since the start", units)
        return
    if "tracer" in fields:
        _draw_map(panels[1], state, fields["tracer"], *labels["tracer"], cmap="magma_r")
    else:
        _draw_map(panels[1], state, np.hypot(fields["u"], fields["v"]), "wind speed", labels["u"][1], cmap="magma_r")
    _draw_signed(panels[2], state, fields["vorticity"], *labels["vorticity"])


def _draw_outlines(panels: Any, folder: RunFolder, day: float) -> None:
    with snapshot.reading(folder.levels):
        levels = patches.outlines(folder, day)
    for edges, colour in zip(levels, cycle(OUTLINE_COLOURS)):
        for axes in panels:
            axes.add_collection(LineCollection(list(edges), colors=colour, linewidths=0.4), autolim=False)


def _draw_signed(axes: Any, state: Snapshot, values: Floats, name: str, units: str) -> None:
    # A few extreme points should not wash out the rest.
    limit = np.percentile(np.abs(values), 99.9) or 1.0
    _draw_map(axes, state, values, name, units, cmap="RdBu_r", vmin=-limit, vmax=limit)


def _draw_map(axes: Any, state: Snapshot, values: Floats, name: str, units: str, **colours: Any) -> None:
    extent = (0, 360, -90, 90) if state.on_sphere else (*state.lon[[0, -1]], *state.lat[[0, -1]])
    image = axes.imshow(values, origin="lower", extent=extent, interpolation="bilinear", **colours)
    label = "" if units == "1" else re.sub(r"-\d", r"$^{\g<0>}$", units)
    axes.figure.colorbar(image, ax=axes, shrink=0.85, label=label)
    if not state.on_sphere:
        axes.set(title=name, xlabel="x", ylabel="y")
        return
    bottom = state.fields.get("bottom")
    if bottom is not None and np.ptp(bottom) > 0:
        foot = np.median(bottom) + 0.01 * np.ptp(bottom)  # the coast, or the foot of a mountain
        axes.contour(state.lon, state.lat, bottom, levels=[foot], colors="0.25", linewidths=0.5)
    axes.set(title=name, xticks=range(0, 361, 60), yticks=range(-90, 91, 30))
    axes.xaxis.set_major_formatter("{x:.0f}°E")
    axes.yaxis.set_major_formatter(lambda lat, _: f"{abs(lat):.0f}°{'N' if lat > 0 else 'S' if lat < 0 else ''}")


def _draw_histories(axes: Any, table: Fields, time_label: str) -> None:
    names = [name for name in table if not re.search(r"_\d+$", name)]  # the first tracer stands for all
    for name in names[names.index("time") + 1 : names.index("min")]:
        drift = np.abs(table[name] - table[name][0]) / (abs(table[name][0]) or 1.0)
        axes.plot(table["time"][1:], np.maximum(drift[1:], 1e-17), marker=".", label=f"{name} drift")
    if "l2" in table:
        axes.plot(table["time"][1:], np.maximum(table["l2"][1:], 1e-17), "k--", marker=".", label="l2 error")
    axes.set(title="relative drift and error", xlabel=time_label)
    if len(table["time"]) > 1:
        axes.set_yscale("log")
    axes.grid(alpha=0.3)
    axes.legend()

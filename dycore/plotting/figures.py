"""Each kind of picture as a whole figure."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, zip_longest
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dycore.errors import InputError
from dycore.io import progress
from dycore.io.output import diagnostics_table
from dycore.io.output.stored import StoredFile, StoredRun
from dycore.plotting import configured, grids, maps, overlays, views
from dycore.plotting.rasters import SPEED, Raster, StoredFields, best_file
from dycore.plotting.sections import Sections
from dycore.plotting.series import Series

PAGE_SCALE = 0.6
MOST_FRAMES = 300
OUTLINE_COLOURS = ("0.6", "tab:orange", "tab:green")

# Where a run has these, its page shows them beside the main field.
TELLING_FIELDS = (
    "precipitation_mean",
    "precipitation",
    "surface_temperature_mean",
    "surface_temperature",
    "tracer",
    "temperature",
    "vorticity",
    SPEED,
)
TELLING_SECTIONS = ("u_mean", "temperature_mean", "u", "temperature")


class Look(NamedTuple):
    """The options of every map."""

    day: float | None = None
    view: views.Name | None = None
    centre: views.Location | None = None
    outlined: bool = False
    contours: str | None = None  # a field's name
    arrows: bool = False


def page(run: StoredRun, look: Look) -> Figure:
    if not run.has_fields and look == Look(look.day):
        return histories(run)
    raster = _raster(run, look, error=False)
    raster.view.scale = PAGE_SCALE
    file, day = raster.file, raster.file.nearest_day(look.day)
    figure = Figure(figsize=(13, 7) if file.on_sphere else (10, 8), layout="constrained")
    panels = [*figure.subplots(2, 3 if run.level else 2, gridspec_kw={"wspace": 0.05}).ravel()]
    _series(run).draw_overview(panels.pop())
    if run.level:
        figure.set_figwidth(19)
        _draw_sections([panels.pop(3), panels.pop(3)], Sections(run), day)
    chosen = _page_maps(raster, day)
    layers = _overlays(raster, look, sorted({time for _, time, _ in chosen}))
    for axes, (name, time, change) in zip(panels, chosen, strict=True):
        info, values = raster.info(name), raster.values(name, time)
        image, title = raster.image(values, time), info.long_name + " at the start" * (time != day)
        if change:
            start = float(file.days[0])
            image, title = image - raster.image(raster.values(name, start), start), f"change in the {title}"
            values = image[raster.view.pixels[0]]
        maps.draw_image(axes, raster.view, image, maps.colours_for([values], change), info.units)
        _draw_coast(axes, raster, time)
        _draw_outlines(axes, run, raster.view, look, time)
        for layer in layers:
            layer.draw(axes, time)
        axes.set_title(title, parse_math=False)
    figure.suptitle(_heading(file, day) + _captions(layers), parse_math=False)
    return figure


def _draw_sections(panels: list[Any], sections: Sections, day: float) -> None:
    layered = sections.drawable()
    names = dict.fromkeys([*(name for name in TELLING_SECTIONS if name in layered), *layered])
    for axes, name in zip_longest(panels, [*names][: len(panels)]):
        if name:
            axes.set_title(sections.draw(axes, name, day), parse_math=False)
        else:
            axes.remove()


def _page_maps(raster: Raster, day: float) -> list[tuple[str, float, bool]]:
    """The fields, their times, and whether to show the change since the start instead."""
    fields, level = raster.fields, raster.file.level
    if level and level.pressure:
        fields = {name: info for name, info in fields.items() if not raster.file.missing_companions(name)}
    main = raster.file.main_field if raster.file.main_field in fields else next(iter(fields))
    changing = [name for name, info in fields.items() if not info.steady and name.rpartition("_")[0] != main]
    telling = [
        name for name in TELLING_FIELDS if name in fields and not {f"{name}_mean"} & {*TELLING_FIELDS} & {*fields}
    ]
    names = dict.fromkeys([main, *telling, *changing])
    chosen = [(name, day, False) for name in names][:3]
    return chosen + [(main, float(raster.file.days[0]), False), (main, day, True)][len(chosen) - 1 :]


def one_map(run: StoredRun, look: Look, field: str | None, error: bool) -> Figure:
    raster = _raster(run, look, error)
    return next(_maps(raster, look, field, [raster.file.nearest_day(look.day)]))


def frames(run: StoredRun, look: Look, field: str | None, error: bool) -> Iterator[Figure]:
    """The same figure, at each output time."""
    raster = _raster(run, look, error)
    if len(raster.days) < 2:
        having = "with an exact solution" if error else "so far"
        raise InputError(f"{run.folder.path} has one output time {having}, and an animation needs more")
    stride = -(-len(raster.days) // MOST_FRAMES)
    if stride > 1:
        progress.warn(f"the animation shows one in {stride} of the {len(raster.days)} output times")
    return _maps(raster, look, field, raster.days[::stride])


def _maps(raster: Raster, look: Look, field: str | None, days: list[float]) -> Iterator[Figure]:
    name, view = raster.file.main_field if field is None else field, raster.view
    info = raster.info(name)
    colours = maps.colours_for((raster.values(name, day) for day in days), isinstance(raster, configured.ErrorRaster))
    figure, axes = _single(raster.file)
    shown = maps.draw_image(axes, view, view.image(np.array(0.0)), colours, info.units)
    _draw_coast(axes, raster, days[0])
    layers = _overlays(raster, look, days)
    lasting, digits = set(_drawn(axes)), 5 if colours.low > 0 else 3
    for day in days:
        values = raster.values(name, day)
        shown.set_data(raster.image(values, day))
        for artist in set(_drawn(axes)) - lasting:
            artist.remove()
        _draw_outlines(axes, raster.run, view, look, day)
        for layer in layers:
            layer.draw(axes, day)
        extremes = f"{values.min():.{digits}g} to {values.max():.{digits}g} {maps.typeset(info.units)}"
        title = f"{_heading(raster.file, day)}\n{info.long_name}: {extremes}{_captions(layers)}"
        axes.set_title(title, loc="left", parse_math=False)
        yield figure


def _drawn(axes: Any) -> list[Any]:
    return [*axes.lines, *axes.collections, *axes.artists]


def _overlays(raster: Raster, look: Look, days: list[float]) -> list[overlays.Overlay]:
    """The contours and arrows that were asked for. They show the fields themselves, also over a map of the error."""
    stored = StoredFields(raster.run, best_file(raster.run))
    layers: list[overlays.Overlay] = []
    if look.contours is not None:
        layers.append(overlays.Contours(stored, raster.view, look.contours, days))
    if look.arrows:
        layers.append(overlays.Arrows(stored, raster.view, days))
    return layers


def _captions(layers: list[overlays.Overlay]) -> str:
    return "".join(f"\n{layer.caption}" for layer in layers if isinstance(layer, overlays.Contours))


def grid(run: StoredRun, look: Look, ranks: int | None) -> Figure:
    history = run.history
    view, day = _view(run, history, look), history.nearest_day(look.day)
    figure, axes = _single(history)
    caption = grids.draw_partition(axes, view, run, ranks) if ranks else grids.draw_cells(axes, view, run, day)
    view.frame(axes)
    _draw_outlines(axes, run, view, look, day)
    heading = _heading(history, day) if run.is_refined else history.title
    axes.set_title(f"{heading}\n{caption}", loc="left", parse_math=False)
    return figure


def histories(run: StoredRun) -> Figure:
    series = _series(run)
    panels: list[Callable[[Any], None]] = [partial(series.draw_budget, name) for name in series.budgets]
    panels += [series.draw_conservation] * (not panels) + [series.draw_errors] * bool(series.errors)
    panels += [series.draw_extremes] + [series.draw_measures] * bool(series.measures)
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = Figure(figsize=(4.8 * columns, 3.9 * rows), layout="constrained")
    for draw, axes in zip(panels, figure.subplots(rows, columns).ravel(), strict=True):
        draw(axes)
    figure.suptitle(best_file(run).title if run.has_fields else run.folder.path.resolve().name, parse_math=False)
    return figure


def _series(run: StoredRun) -> Series:
    return Series(diagnostics_table.read(run.folder.diagnostics), best_file(run) if run.has_fields else None)


def _raster(run: StoredRun, look: Look, error: bool) -> Raster:
    file = best_file(run)
    view = _view(run, file, look)
    return configured.ErrorRaster(run, view) if error else Raster(run, file, view)


def _view(run: StoredRun, file: StoredFile, look: Look) -> views.View:
    if look.outlined and "coverage_1" not in diagnostics_table.read(run.folder.diagnostics):
        raise InputError(f"{run.folder.path} has no patches to outline: that needs a refined run")
    if file.on_sphere:
        return views.of_sphere(look.view, look.centre)
    if look.view or look.centre:
        raise InputError(f"--view and --centre are for the sphere, and {run.folder.path} is on the plane")
    return views.Plane(*file.coordinates("vertex_"))


def _single(file: StoredFile) -> tuple[Figure, Any]:
    figure = Figure(figsize=maps.INCHES if file.on_sphere else maps.PLANE_INCHES, layout="constrained")
    return figure, figure.subplots()


def _heading(file: StoredFile, day: float) -> str:
    return f"{file.title}: {file.time_label} {day:.6g}"


def _draw_coast(axes: Any, raster: Raster, day: float) -> None:
    if "bottom" in raster.fields and not isinstance(raster, configured.ErrorRaster):
        maps.draw_coast(axes, raster.view, raster.image(raster.values("bottom", day), day))


def _draw_outlines(axes: Any, run: StoredRun, view: views.View, look: Look, day: float) -> None:
    if look.outlined:
        # Blocks share no vertices, so the edges with a cell on one side only are their outlines.
        for level, colour in zip(run.finer_levels(day), cycle(OUTLINE_COLOURS)):
            edges = level.polygons().borders(np.zeros(level.size, np.int64))
            view.draw_edges(axes, edges, color=colour, linewidth=view.scale)

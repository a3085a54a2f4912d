"""Zonal means, Hovmoller diagrams and spectra of a stored run: each as a figure, and as the numbers that it shows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.io.output.stored import FinestCells, StoredFile, StoredRun
from dycore.plotting import maps, views
from dycore.plotting.rasters import StoredFields, best_file, zonal_file
from dycore.plotting.sampling import Sampler, averaging_grid, grid_positions
from dycore.plotting.sections import Sections
from dycore.studies import spectra

ROUND = 0.01  # by which the distance from the origin may vary on a mesh of the sphere
DECADES = 16  # of a spectrum's axis, at most
SLOPES = {"slope -3": (-3, "--"), "slope -5/3": (-5 / 3, ":")}  # of the enstrophy cascade and the energy cascade


class Chart(NamedTuple):
    figure: Figure
    header: Sequence[str]
    rows: Sequence[Sequence[float]]


def zonal_mean(run: StoredRun, field: str | None, day: float | None) -> Chart:
    """The profile at one time and at the start, beside its whole history."""
    zonal = None if run.level else zonal_file(run, field)
    stored = StoredFields(run, zonal) if zonal else _on_sphere(run, "a zonal mean")
    file, (lon, lat) = stored.file, _regular_grid(stored)
    name = file.main_field if field is None else field
    info, means = stored.info(name), _means(stored, name, lon, lat, lambda values: values.mean(axis=1))

    has_history = len(stored.days) > 1
    figure = Figure(figsize=(11 if has_history else 5.5, 5), layout="constrained")
    widths = [1, 2][: 1 + has_history]
    profile, *history = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)[0]
    for record in sorted({0, stored.days.index(file.nearest_day(day))}):
        style = {"color": "C0"} if record or not has_history else {"color": "0.4", "linestyle": "--"}
        profile.plot(means[record], lat, label=f"{file.time_label} {stored.days[record]:.6g}", **style)
    profile.set(xlabel=maps.typeset(info.units), ylim=(-90, 90))
    profile.set_yticks(range(-90, 91, 30), labels=map(views.north, range(-90, 91, 30)))
    profile.locator_params(axis="x", nbins=5)
    profile.grid(alpha=0.3)
    profile.legend(fontsize="small")
    for axes in history:
        _draw_mesh(axes, file.days, lat, means.T, info.units)
        axes.set(xlabel=file.time_label, xlim=file.days[[0, -1]])
    figure.suptitle(f"{file.title}\nzonal mean of the {info.long_name}", parse_math=False)
    return Chart(figure, ("time", "lat", name), _rows(file.days, lat, means))


def section(run: StoredRun, field: str | None, day: float | None, log_pressure: bool = False) -> Chart | None:
    """The zonal mean against pressure, by default of the wind. None for a field without layers."""
    if not run.has_fields and not run.folder.zonal_means.exists():
        return None
    if not len(StoredFile(run.folder.history if run.has_fields else run.folder.zonal_means).pressures):
        return None
    stored = Sections(run, field)
    layered = [name for name, info in stored.fields.items() if info.has_levels]
    name = field or next((name for name in ("u_mean", "u", *layered) if name in layered), stored.file.main_field)
    if not stored.info(name).has_levels:
        return None
    figure, file, day = Figure(figsize=(8, 5), layout="constrained"), stored.file, stored.file.nearest_day(day)
    axes = figure.subplots()
    title = stored.draw(axes, name, day, log_pressure)
    axes.set_title(f"{file.title}: day {day:.6g}\n{title}", loc="left", parse_math=False)
    return Chart(figure, ("pressure", "lat", name), _rows(stored.pressures, stored.lat, stored.mean(name, day)))


def hovmoller(run: StoredRun, field: str | None, south: float, north: float) -> Chart:
    """The mean over a band of latitudes, against longitude and time."""
    stored = _on_sphere(run, "a Hovmoller diagram")
    file, (lon, lat) = stored.file, _regular_grid(stored)
    name = file.main_field if field is None else field
    info = stored.info(name)
    if len(stored.days) < 2:
        raise InputError(f"{run.folder.path} has one output time so far, and a Hovmoller diagram needs more")
    strips = max(1, int(np.ceil((north - south) * len(lat) / 180)))
    band = np.linspace(south, north, 2 * strips + 1)[1::2]
    means = _means(stored, name, lon, band, lambda values: np.average(values, 0, np.cos(np.radians(band))))

    figure = Figure(figsize=(8, 7), layout="constrained")
    axes = figure.subplots()
    _draw_mesh(axes, lon, file.days, means, info.units)
    axes.set_xticks(range(0, 361, 60), labels=map(views.east, range(0, 361, 60)))
    axes.set(ylabel=file.time_label, xlim=(0, 360), ylim=file.days[[-1, 0]])
    where = f"at {views.north(south)}" if south == north else f"from {views.north(south)} to {views.north(north)}"
    axes.set_title(f"{file.title}\n{info.long_name} {where}", loc="left", parse_math=False)
    return Chart(figure, ("time", "lon", name), _rows(file.days, lon, means))


def spectrum(run: StoredRun, day: float | None) -> Chart:
    stored = _on_sphere(run, "a spectrum")
    file, day = stored.file, stored.file.nearest_day(day)
    found = _spectrum(stored, day)

    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    axes = figure.subplots()
    total = found.rotational + found.divergent
    top = total.max() or 1.0
    bottom = max(min(found.rotational.min(), found.divergent.min()), top * 10.0**-DECADES)
    for part in ("rotational", "divergent"):
        axes.plot(found.wavenumber, np.maximum(getattr(found, part), bottom / 10), ".-", markersize=3, label=part)
    beyond_peak = found.wavenumber[total.argmax() :]
    for label, (slope, dashes) in SLOPES.items():
        guide = 2 * top * (beyond_peak / beyond_peak[0]) ** float(slope)
        axes.plot(beyond_peak, guide, dashes, color="0.4", linewidth=1, label=label)
    units = "m² s⁻²" if file.fields[stored.wind()[0]].units == "m s-1" else ""
    axes.set(xscale="log", yscale="log", ylim=(bottom / 2, 5 * top), xlabel="total wavenumber n", ylabel=units)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    heading = f"{file.title}: {file.time_label} {day:.6g}"
    axes.set_title(f"{heading}\nkinetic energy per unit mass: {total.sum():.5g} {units}", loc="left", parse_math=False)
    return Chart(figure, found._fields, list(zip(*(column.tolist() for column in found), strict=True)))


def _spectrum(stored: StoredFields, day: float) -> spectra.Spectrum:
    u, v = (stored.values(name, day) for name in stored.wind())
    if "distance" in stored.fields and np.ptp(distance := stored.values("distance", day)) > ROUND * distance.max():
        raise InputError(f"a spectrum is for the sphere, and {stored.run.folder.path} is on another surface")
    if stored.is_regular:
        return spectra.of_grid(u, v)
    cells = FinestCells(stored.run, day)
    truncation = spectra.resolved_wavenumber(cells.positions(), stored.file.polygons().vertices)
    return spectra.of_points(*stored.lon_lat(day), cells.read("area"), u, v, truncation)


def _on_sphere(run: StoredRun, what: str) -> StoredFields:
    file = best_file(run)
    if not file.on_sphere:
        raise InputError(f"{what} is for the sphere, and {run.folder.path} is on the plane")
    return StoredFields(run, file)


def _regular_grid(stored: StoredFields) -> tuple[Floats, Floats]:
    """The grid of latlon.nc or zonal.nc, or else one with about as many points as the model has."""
    if stored.is_regular:
        return stored.file.coordinates()
    return averaging_grid(len(FinestCells(stored.run, stored.days[-1]).levels()))


def _means(stored: StoredFields, name: str, lon: Floats, lat: Floats, mean: Callable[[Floats], Floats]) -> Floats:
    """For each output time, the `mean` of the field as [lat, lon]."""
    if stored.file.path == stored.run.folder.zonal_means:
        return np.array([mean(stored.values(name, day)) for day in stored.days])
    sampler = Sampler(stored, grid_positions(lon, lat))
    return np.array([mean(sampler.field(name, day).reshape(len(lat), len(lon))) for day in stored.days])


def _draw_mesh(axes: Any, x: Floats, y: Floats, values: Floats, units: str) -> None:
    colours = maps.colours_for([values])
    mesh = axes.pcolormesh(x, y, values, cmap=colours.name, vmin=colours.low, vmax=colours.high, rasterized=True)
    maps.draw_colour_bar(mesh, axes.inset_axes([1.03, 0.04, 0.03, 0.86]), colours, units)


def _rows(days: Floats, degrees: Floats, values: Floats) -> list[list[float]]:
    return np.column_stack([np.repeat(days, len(degrees)), np.tile(degrees, len(days)), values.ravel()]).tolist()

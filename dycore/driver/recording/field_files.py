"""Chooses the files of fields that a run writes, and what each of them holds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from dycore import __version__
from dycore.arrays import Fields, Floats
from dycore.config import Configuration
from dycore.config.stations import parse_stations
from dycore.driver.model.core import ModelCore
from dycore.equations.layered import layers_of
from dycore.io.output import vertical_axes
from dycore.io.output.history import History
from dycore.io.output.latlon import LatLon, ZonalMeans
from dycore.io.output.refined_history import RefinedHistory
from dycore.io.output.stations import StationFile
from dycore.io.output.time_series import Contents, TimeSeries
from dycore.io.run_folder import RunFolder


def at_outputs(folder: RunFolder, model: ModelCore) -> list[TimeSeries]:
    """Those of history.nc, latlon.nc and zonal.nc that the settings ask for. Collective."""
    world, configuration, settings = model.world, model.configuration, model.configuration.settings
    grid, refined, contents = model.scheme.grid, bool(model.scheme.refinement), _contents(configuration)
    series: list[TimeSeries] = []
    if configuration.writes_fields and refined:
        series.append(RefinedHistory(world, folder, contents, model.levels))
    elif configuration.writes_fields:
        series.append(History(world, folder.history, contents, grid.points, grid.mesh))

    if levels := configuration.pressure_levels:
        contents = replace(contents, vertical=vertical_axes.of_pressures(levels))
    for spacing, path, kind in (
        (settings.latlon, folder.latlon, LatLon),
        (settings.zonal_means, folder.zonal_means, ZonalMeans),
    ):
        if spacing:
            series.append(kind(world, path, contents, spacing, grid, partial(_sampler, model, spacing), refined))
    return series


def at_failure(folder: RunFolder, model: ModelCore) -> TimeSeries:
    """failure.nc, which is like history.nc. Its values may be too large for single precision."""
    contents, grid = replace(_contents(model.configuration), value_bytes=8), model.scheme.grid
    return History(model.world, folder.failure, contents, grid.points, grid.mesh)


def at_every_step(folder: RunFolder, model: ModelCore) -> StationFile | None:
    """stations.nc, if the settings name any stations."""
    configuration = model.configuration
    if not configuration.settings.stations:
        return None
    contents = replace(_contents(configuration), fields=configuration.output.at_stations)
    return StationFile(model.world, folder.stations, contents, parse_stations(configuration.settings.stations))


def _contents(configuration: Configuration) -> Contents:
    case, equations = configuration.case, configuration.case.equations
    attributes = {
        "title": configuration.title,
        "source": f"dycore {__version__}",
        "history": "dycore run run.toml",
        "main_field": equations.main_field,
        **{name: float(getattr(case, name)) for name in equations.constants},
    }
    stored = configuration.output.stored
    contents = Contents(stored, attributes, case.has_units, equations.on_sphere, configuration.value_bytes)
    if layers := layers_of(case):
        return replace(contents, vertical=vertical_axes.of_layers(layers), most_layers=layers.count)
    return contents


def _sampler(model: ModelCore, spacing: float) -> Callable[[Floats, Floats], Fields]:
    """A function that gives the present fields at this rank's points of a regular grid. Making it is collective."""
    return partial(
        model.snapshot().sample, spacing=spacing, on_pressure_levels=bool(model.configuration.pressure_levels)
    )

"""Checks the settings of the output, and the fields that a case declares, against each other."""

import math
from collections.abc import Collection, Mapping

from dycore.config.configuration import Configuration
from dycore.config.stations import check_storable, parse_stations
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue, Source
from dycore.equations.layered import LayeredCase
from dycore.errors import InputError, unknown
from dycore.fields import FieldInfo
from dycore.io.output.metadata import GRID_VARIABLES, LAYER_VARIABLES
from dycore.io.output.vertical_axes import PASCALS, above_top_warnings
from dycore.parameters import seconds, split_list


def check_output(configuration: Configuration) -> None:
    settings = configuration.settings
    if settings.latlon and not configuration.writes_fields:
        raise InputError("latlon asks for fields, but output_every is never; leave one of them out")
    if settings.sample_every and not (
        configuration.output.statistics and math.isfinite(seconds(settings.sample_every))
    ):
        raise InputError("sample_every is a time between the samples of time means; name some, as with --fields u_mean")
    for name in ("latlon", "zonal_means", "stations"):
        if getattr(settings, name):
            configuration.check_latlon(name)
    if settings.pressure_levels:
        _check_pressure_levels(configuration)
    if settings.stations:
        check_storable(settings.stations)
    for name, (_, lat) in parse_stations(settings.stations).items() if settings.stations else ():
        if abs(lat) > 90:
            raise InputError(f"station {name} has the latitude {lat:g}; give the longitude first")


def output_warnings(configuration: Configuration) -> list[str]:
    case = configuration.case
    if not isinstance(case, LayeredCase):
        return []
    top = case.vertical_grid.middles[0] * case.reference_pressure / PASCALS
    return above_top_warnings(configuration.pressure_levels, top)


def _check_pressure_levels(configuration: Configuration) -> None:
    case, settings, levels = configuration.case, configuration.settings, configuration.pressure_levels
    if not isinstance(case, LayeredCase):
        raise InputError(f"pressure_levels is for a 3-D case, and {configuration.case_label} has no layers")
    if not (settings.latlon or settings.zonal_means):
        raise InputError("pressure_levels is for latlon.nc and zonal.nc; add --latlon 1 or --zonal-means 2")
    if not 0 < levels[0] <= levels[-1] <= (highest := 2 * case.reference_pressure / 100):
        raise InputError(f"pressure_levels are in hPa, above 0 and up to {highest:g}, not {settings.pressure_levels}")


def check_tendency_inputs(case: Case, catalogue: Catalogue) -> None:
    label = type(case).__name__
    offered = catalogue.from_source(Source.SCHEME, Source.PROCESS, Source.DERIVATIVE, Source.FORMULA)
    if isinstance(case.tendency_inputs, str) or not isinstance(case.tendency_inputs, Collection):
        raise InputError(f"{label}.tendency_inputs must be a tuple of names, such as ('vorticity',)")
    for name in case.tendency_inputs:
        if name not in offered:
            raise unknown(f"field in {label}.tendency_inputs:", str(name), offered)


def check_derived_units(case: Case, of_scheme: Mapping[str, FieldInfo]) -> None:
    label, taken = type(case).__name__, [*case.output_fields, *case.equations.on_request, *of_scheme, *GRID_VARIABLES]
    if isinstance(case, LayeredCase):
        taken += LAYER_VARIABLES
    if not isinstance(case.derived_units, Mapping):
        raise InputError(f"{label}.derived_units must be a dict of units by name")
    for name, units in case.derived_units.items():
        if not (isinstance(name, str) and name.isascii() and name.isidentifier() and isinstance(units, str)):
            raise InputError(f"{label}.derived_units must hold plain names and units as text, not {name!r}: {units!r}")
        if name in taken:
            raise InputError(f"{label}.derived_units has {name}, which the output files already use")


def chosen_fields(known: Catalogue, text: str) -> list[str]:
    """The names in the setting `fields`, each once."""
    names = split_list(text)
    if not names:
        raise InputError("fields names none; to store no fields, set output_every to never")
    for name in names:
        if name not in known:
            changing = known.instantaneous_changing()
            kind = name.rpartition("_")[2]
            if kind == "covariance":
                raise InputError(f"{name} must be X_Y_covariance, with X and Y from {', '.join(changing[:20])}")
            raise unknown("field", name, [f"{x}_{kind}" for x in changing] if kind in ("mean", "variance") else known)
    return names

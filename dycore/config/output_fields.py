"""Which fields of the catalogue a run computes and stores."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dycore.config.time_means import Statistic
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue, Source
from dycore.equations.tendencies import changed_fields
from dycore.fields import FieldInfo
from dycore.io.output.vertical_axes import companions


@dataclass(frozen=True)
class OutputFields:
    computed: Mapping[str, FieldInfo]  # at each output
    stored: Mapping[str, FieldInfo]  # in history.nc, latlon.nc and zonal.nc
    at_stations: Mapping[str, FieldInfo]
    statistics: Mapping[str, Statistic]  # those of the computed fields that are gathered over time


def output_fields(
    case: Case, catalogue: Catalogue, chosen: list[str], statistics: Mapping[str, Statistic]
) -> OutputFields:
    """`chosen` holds the names of the setting `fields`, if there is one."""
    wanted = {*catalogue.standard, *catalogue.from_source(Source.CASE), *chosen, *statistics}
    computed = {name: info for name, info in catalogue.infos().items() if name in wanted}
    stored = _with_companions(catalogue, chosen) if chosen else computed
    return OutputFields(computed, stored, _at_stations(case, catalogue, chosen), statistics)


def _at_stations(case: Case, catalogue: Catalogue, chosen: list[str]) -> dict[str, FieldInfo]:
    """The chosen fields, or else those that cost little at every step, and those that processes declare."""
    recordable = catalogue.instantaneous_changing()
    declared = [name for name in catalogue.tracers if name not in case.output_fields]
    by_default = [
        *changed_fields(case, catalogue),
        *case.equations.derived,
        *declared,
        *catalogue.from_source(Source.PROCESS),
    ]
    names = [name for name in chosen if name in recordable] or [name for name in by_default if name in recordable]
    return _with_surface_pressure(catalogue, names)


def _with_companions(catalogue: Catalogue, names: list[str]) -> dict[str, FieldInfo]:
    """These fields, and those that a reader needs to take them to pressure levels."""
    needed = [other for name in names for other in companions(name, catalogue[name].info)]
    return _with_surface_pressure(catalogue, [*names, *needed])


def _with_surface_pressure(catalogue: Catalogue, names: Iterable[str]) -> dict[str, FieldInfo]:
    """These fields, and the surface pressure if any has levels, since it gives their pressure."""
    infos = {name: catalogue[name].info for name in names}
    if any(info.has_levels for info in infos.values()):
        infos["surface_pressure"] = catalogue["surface_pressure"].info
    return infos

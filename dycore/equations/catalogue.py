"""The catalogue of a run's fields: what each is called, what it holds, what part it plays, and how it is found."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

from dycore.equations.base import Case, Density, OnRequest
from dycore.equations.layered import in_layers, layers_of
from dycore.equations.tracers import tracer_names
from dycore.fields import FieldInfo

# With layers, a field of `derived_units` has none if its name starts like this.
FLAT_PREFIXES = ("surface_", "column_")


class Role(Enum):
    PROGNOSTIC = auto()  # the dynamics steps it
    TRACER = auto()  # the flow carries it
    KEPT = auto()  # a process steps it, and it stays where it is
    DIAGNOSTIC = auto()


class Source(Enum):
    SCHEME = auto()  # `Scheme.fields` returns it, or the equation set's `derived` adds it to those
    DERIVATIVE = auto()  # the scheme computes it on request, with a function in `FieldAccess.derivatives`
    FORMULA = auto()  # it follows from the standard fields at the same point, so it is never interpolated
    CASE = auto()  # likewise, in the case's `derived_fields`
    HARMONICS = auto()  # it needs the wind on the whole sphere
    PROCESS = auto()
    STATISTIC = auto()  # over time


class Entry(NamedTuple):
    info: FieldInfo
    source: Source
    role: Role = Role.DIAGNOSTIC
    densities: tuple[Density, ...] = ()  # what a process's field holds of a quantity with a budget


class Catalogue(Mapping[str, Entry]):
    """Every field that a run can compute, by name."""

    def __init__(self, entries: Mapping[str, Entry], layers: int) -> None:
        self._entries, self.layers = dict(entries), layers
        # The standard fields are known at every output, and all others are found from them.
        self.standard = self.from_source(Source.SCHEME, Source.PROCESS)
        self.derived_anywhere = self.from_source(Source.FORMULA, Source.CASE)
        self.prognostic = self.in_role(Role.PROGNOSTIC, Role.TRACER)
        self.tracers = self.in_role(Role.TRACER)
        self.settable = [*self.prognostic, *self.from_source(Source.PROCESS)]

    def __getitem__(self, name: str) -> Entry:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def extended(self, entries: Mapping[str, Entry]) -> "Catalogue":
        return Catalogue(self._entries | dict(entries), self.layers)

    def from_source(self, *sources: Source) -> list[str]:
        return [name for name, entry in self.items() if entry.source in sources]

    def in_role(self, *roles: Role) -> list[str]:
        return [name for name, entry in self.items() if entry.role in roles]

    def instantaneous_changing(self) -> list[str]:
        """The fields that are neither steady nor statistics, and so have a value at every step."""
        return [name for name, (info, source, *_) in self.items() if not (info.steady or source is Source.STATISTIC)]

    def infos(self) -> dict[str, FieldInfo]:
        return {name: entry.info for name, entry in self.items()}

    def shape(self, name: str, points: int) -> tuple[int, ...]:
        """The shape of a field at that many points: [layer, point], [interface, point] or [point]."""
        info = self[name].info
        return (info.level_count(self.layers), points) if info.has_levels else (points,)


def catalogue_of(case: Case, of_scheme: Mapping[str, FieldInfo]) -> Catalogue:
    """The fields of the equation set, the scheme and the case. Those of processes and statistics extend it."""
    equations, layers = case.equations, layers_of(case)
    roles = dict.fromkeys(equations.prognostic, Role.PROGNOSTIC) | dict.fromkeys(tracer_names(case), Role.TRACER)
    entries = {
        name: Entry(info, Source.SCHEME, roles.get(name, Role.DIAGNOSTIC))
        for name, info in {**case.output_fields, **of_scheme}.items()
    }
    for name, units in case.derived_units.items():
        info = FieldInfo(units, name.replace("_", " "))
        is_layered = layers is not None and not name.startswith(FLAT_PREFIXES)
        entries.setdefault(name, Entry(in_layers(info) if is_layered else info, Source.CASE))
    for name, offered in equations.on_request.items():
        entries.setdefault(name, Entry(offered.info, _source_of(offered)))
    return Catalogue(entries, layers.count if layers else 1)


def _source_of(offered: OnRequest) -> Source:
    if offered.derive:
        return Source.FORMULA
    return Source.HARMONICS if offered.from_harmonics else Source.DERIVATIVE

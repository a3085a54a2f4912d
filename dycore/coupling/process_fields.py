"""The values of the fields that processes declare, other than tracers, which the scheme holds."""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.coupling.declarations import Declared, NamedProcess, initial_values
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue, Role, Source
from dycore.equations.layered import layers_of
from dycore.grids.protocol import Points


class ProcessFields:
    """All processes share a kept field. Each has its own part of a diagnostic, and the field is their sum."""

    def __init__(
        self, processes: Sequence[NamedProcess], declared: Mapping[str, Declared], catalogue: Catalogue, points: int
    ) -> None:
        self._declared, self.names = declared, catalogue.from_source(Source.PROCESS)
        self.kept: Fields = {name: np.zeros(catalogue.shape(name, points)) for name in catalogue.in_role(Role.KEPT)}
        self.accumulated: Fields = {}  # of some diagnostics: their values times the seconds of each call
        diagnostics = [name for name in self.names if name not in self.kept]
        self.parts: dict[str, Fields] = {
            term: {name: np.zeros(catalogue.shape(name, points)) for name in diagnostics if name in process.fields}
            for term, process in ((each.term, each.process) for each in processes)
        }

    def start(self, case: Case, points: Points, surface_pressure: Floats | None) -> None:
        for name in self.names:
            declared, pressure = self._declared[name], surface_pressure
            if (vertical := layers_of(case)) and surface_pressure is not None and declared.entry.info.has_levels:
                at_levels = vertical.pressure if declared.entry.info.layered else vertical.interface_pressure
                pressure = at_levels(surface_pressure)
            self.replace(name, initial_values(case, declared, points.lon, points.lat, pressure))

    def _arrays_of(self, name: str) -> list[Floats]:
        return [fields[name] for fields in (self.kept, *self.parts.values()) if name in fields]

    def replace(self, name: str, values: Floats) -> None:
        first, *others = self._arrays_of(name)
        first[...] = values
        for other in others:
            other[...] = 0

    def total(self, name: str) -> Floats:
        """A copy of a field."""
        first, *others = self._arrays_of(name)
        return sum(others, first.copy())

    def totals(self) -> Fields:
        return {name: self.total(name) for name in self.names}

    def copy(self, points: slice = slice(None)) -> "ProcessFields":
        def copied(fields: Fields) -> Fields:
            return {name: values[..., points].copy() for name, values in fields.items()}

        other = copy.copy(self)
        other.kept, other.accumulated = copied(self.kept), copied(self.accumulated)
        other.parts = {term: copied(fields) for term, fields in self.parts.items()}
        return other

    def _by_state_name(self) -> Fields:
        arrays = {f"kept_{name}": values for name, values in self.kept.items()}
        for term, fields in self.parts.items():
            arrays |= {f"diagnosed_{name}_by_{term}": values for name, values in fields.items()}
        return arrays

    def state_shapes(self) -> Shapes:
        return {name: values.T.shape for name, values in self._by_state_name().items()}

    def state(self) -> Fields:
        return {name: values.T.copy() for name, values in self._by_state_name().items()}

    def restore(self, state: Fields) -> None:
        for name, values in self._by_state_name().items():
            values[...] = state[name].T

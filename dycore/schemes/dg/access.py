"""What reading and changing the packed state has in common, whatever the equations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from dycore.arrays import Fields, Floats, HeatingKernel
from dycore.schemes.access import FieldAccess
from dycore.schemes.dg.operator import DynamicsOperator
from dycore.schemes.dg.packed_state import packed_basis
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.protocol import Failure


def by_field(packed: Floats) -> Floats:
    """A view as [pack, field, value], as the kernels take it."""
    return packed.reshape(*packed.shape[:2], -1)


class PackedAccess(ABC):
    """The Shortcuts of dg, and the functions of its FieldAccess."""

    def __init__(
        self,
        operator: DynamicsOperator,
        bottom: Floats,
        tracers: PassiveTracers | None,
        note: Callable[[Failure | None], None],
    ) -> None:
        """`note` is told of a failure of the tracers' advection."""
        self._grid, self._bottom, self._tracers, self._note = operator.grid, bottom.ravel(), tracers, note
        self._packed = operator.packed
        self._basis = packed_basis(operator.grid, operator.packs)
        self._elements = np.ascontiguousarray(operator.packs.element)
        self.tracer_steps = tracers.interval if tracers else 1

    @abstractmethod
    def read_flow(self, name: str | None = None) -> Fields:
        """The prognostic fields of the dynamics, or at least the named one."""

    @abstractmethod
    def _add_to_flow(self, increments: Fields, weight: float) -> None: ...

    @abstractmethod
    def _derivatives(self) -> Mapping[str, Callable[[], Floats]]: ...

    @abstractmethod
    def scale_wind(self, factor: float) -> None: ...

    @abstractmethod
    def integrals(self) -> Fields: ...

    def arranged(self, values: Floats) -> Floats:
        return self._packed(values.reshape(self._grid.shape)).ravel()

    def heat_and_slow(self, kernel: HeatingKernel, arranged_maps: Floats, slowed_layers: int) -> None:
        raise NotImplementedError("only an atmosphere has a temperature")

    def damp_aloft(self, pressure: float, at_top: float, ground: float) -> None:
        raise NotImplementedError("only an atmosphere has a pressure")

    def packed_flow(self) -> Floats:
        raise NotImplementedError("only shallow water is a depth and a wind")

    def field_access(self) -> FieldAccess:
        return FieldAccess(self._read_all, self._add, self._derivatives(), shortcuts=self)

    def _read_all(self) -> Fields:
        return self.read_flow() | {"bottom": self._bottom}

    def read(self, name: str) -> Fields:
        if name == "bottom":
            return {name: self._bottom}
        if self._tracers and name in self._tracers.names:
            return {name: self._tracers.ratio(name)}
        return self.read_flow(name)

    def _add(self, increments: Fields, weight: float) -> None:
        if self._tracers:
            self._note(self._tracers.add(increments, weight))
        self._add_to_flow(increments, weight)
        if self._tracers:
            self._tracers.follow_flow()

    def catch_up_tracers(self) -> None:
        if self._tracers:
            self._note(self._tracers.catch_up())

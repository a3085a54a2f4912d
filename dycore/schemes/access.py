"""How everything outside a scheme reads and changes the scheme's fields."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from dycore.arrays import Fields, Floats, HeatingKernel


class Shortcuts(Protocol):
    """Work on the state in the scheme's own layout, for a scheme whose step is as quick as converting its state.

    Only `catch_up_tracers` communicates.
    """

    tracer_steps: int  # the tracers are advected once in this many steps, and lag behind the dynamics in between

    def read(self, name: str) -> Fields:
        """At least this one of the fields that `FieldAccess.read` returns, or a tracer as it was last advected."""

    def catch_up_tracers(self) -> None:
        """Advect the tracers up to the time of the dynamics."""

    def scale_wind(self, factor: float) -> None:
        """Multiply the wind by a number."""

    def damp_aloft(self, pressure: float, at_top: float, ground: float) -> None:
        """Apply a sponge to an atmosphere, as `Buffer.damp_aloft` does."""

    def arranged(self, values: Floats) -> Floats:
        """A map in the scheme's own order of the columns."""

    def heat_and_slow(self, kernel: HeatingKernel, arranged_maps: Floats, slowed_layers: int) -> None:
        """Apply a kernel to an atmosphere, a few columns at a time."""

    def packed_flow(self) -> Floats:
        """Shallow water as [block, depth or either wind component, column], in that order, to be changed in place."""

    def integrals(self) -> Fields:
        """This rank's terms in the integrals of the equation set's `budgeted`, each for a column or an element."""


@dataclass(frozen=True)
class FieldAccess:
    """Fields are in SI units at the grid's points, after any layers. The functions are MPI-collective."""

    # Returns the equation set's prognostic and steady fields, or else the tracers. It may return more.
    read: Callable[[], Fields]
    # Adds a weight times these increments to some of the prognostic fields, as far as the scheme resolves them.
    add: Callable[[Fields, float], None]
    # The fields on request that need derivatives, unless `Scheme.fields` returns them anyway.
    derivatives: Mapping[str, Callable[[], Floats]] = field(default_factory=dict)
    passes_to_set: int = 1  # more where `Scheme.fields` shows an increment only approximately
    shortcuts: Shortcuts | None = None

    def derived(self, names: Collection[str]) -> Fields:
        """Those of the named fields that are in `derivatives`."""
        return {name: compute() for name, compute in self.derivatives.items() if name in names}

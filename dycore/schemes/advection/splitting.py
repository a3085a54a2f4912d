"""A semi-Lagrangian step: sweeps along each family of rings, in Strang's symmetric order."""

import math
from typing import Annotated, Literal

from dycore.arrays import Floats
from dycore.parallel.halo import Halos
from dycore.schemes.advection.sweep import Sweep
from dycore.schemes.advection.sweep_table import SweepTable
from dycore.schemes.advection.tracer_mass import TracerMass
from dycore.schemes.advection.tracers import LOST
from dycore.schemes.protocol import Failure

DIRECTIONS = ("xi", "eta", "zeta")
Order = Annotated[
    Literal["xi-eta-zeta", "xi-zeta-eta", "eta-xi-zeta", "eta-zeta-xi", "zeta-xi-eta", "zeta-eta-xi"],
    "order of the sweeps, which go round the z, x and y axes; on the plane xi is x and eta is y",
]


class Splitting:
    """All is collective."""

    def __init__(
        self, halos: Halos, amounts: TracerMass, courant: float, order: str = "xi-eta-zeta", quadrature: str = "gauss"
    ) -> None:
        """In a step no trajectory may cross more than `courant` elements."""
        families = dict(zip(DIRECTIONS, amounts.grid.sweep_families, strict=False))
        chosen = [families[name] for name in order.split("-") if name in families]
        self._mass, self._shares = amounts, [0.5] * (len(chosen) - 1) + [1.0]
        self._sweeps = [
            Sweep(SweepTable(halos, amounts.grid, family, math.floor(share * courant) + 1), amounts, quadrature)
            for family, share in zip(chosen, self._shares, strict=True)
        ]
        self._lost: list[int] = []

    def trace_back(self, wind: Floats, length: float) -> None:
        """As Sweep.aim. The wind holds for the whole step, so the sweeps back reuse the weights of those out."""
        lost = [sweep.trace_back(wind, share * length) for sweep, share in zip(self._sweeps, self._shares, strict=True)]
        self._lost = [element for element in lost if element is not None]

    def step(self, number: int, outflow: Floats | None = None) -> Failure | None:
        """`number` is for the report of a failure on this rank, and `outflow` for Sweep.apply."""
        finite, tracers = True, self._mass.tracers
        for sweep in self._sweeps + self._sweeps[-2::-1]:
            finite &= sweep.apply(outflow)
        if self._lost:
            return tracers.failure_at(min(self._lost), number, LOST)
        return None if finite else tracers.find_failure(self._mass, number)

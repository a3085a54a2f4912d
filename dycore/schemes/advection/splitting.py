"""A semi-Lagrangian step: sweeps along each family of sweep lines, in Strang's symmetric order."""

import math
from typing import Annotated, Literal

from dycore.arrays import Floats
from dycore.parallel.halo import Halos
from dycore.schemes.advection.sweep import Sweep, SweepTable
from dycore.schemes.advection.tracers import LOST, TracerMass
from dycore.schemes.protocol import Failure

DIRECTIONS = ("xi", "eta", "zeta")
Order = Annotated[
    Literal["xi-eta-zeta", "xi-zeta-eta", "eta-xi-zeta", "eta-zeta-xi", "zeta-xi-eta", "zeta-eta-xi"],
    "order of the sweeps, which go round the z, x and y axes; on the plane xi is x and eta is y",
]


class Splitting:
    """Every method is MPI-collective."""

    def __init__(
        self, halos: Halos, mass: TracerMass, courant: float, order: str = "xi-eta-zeta", quadrature: str = "gauss"
    ) -> None:
        """In a step no trajectory may cross more than `courant` elements."""
        families = dict(zip(DIRECTIONS, mass.grid.sweep_families, strict=False))
        chosen = [families[name] for name in order.split("-") if name in families]
        self._mass, self._shares = mass, [0.5] * (len(chosen) - 1) + [1.0]
        self._sweeps = [
            Sweep(SweepTable(halos, mass.grid, family, math.floor(share * courant) + 1), mass, quadrature)
            for family, share in zip(chosen, self._shares, strict=True)
        ]
        self._lost: list[int] = []

    def trace_back(self, wind: Floats, length: float) -> None:
        """See Sweep.trace_back. The wind is fixed over the step, so the return sweeps reuse the same weights."""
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

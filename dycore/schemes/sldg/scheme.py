"""Scheme sldg: the step, how long it may be, and when the weights are worked out anew."""

import dataclasses
from decimal import ROUND_DOWN, Context
from typing import Annotated, Literal

from dycore.arrays import Floats
from dycore.equations.wind_series import WindSeries
from dycore.errors import InputError
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.schemes.advection.splitting import Order, Splitting
from dycore.schemes.advection.tracer_mass import TracerMass
from dycore.schemes.advection.transport import NodalTransport, TransportOptions
from dycore.schemes.protocol import Problem, Size

HALO_MARGIN = 1.25  # for a wind that is faster between the times and places surveyed
DEFAULT_CFL = 1.0


class Options(TransportOptions):
    sweeps: Order = "xi-eta-zeta"
    quadrature: Annotated[Literal["gauss", "lobatto"], "of the remap; the paper's lobatto damps more"] = "gauss"


class SemiLagrangianDG(NodalTransport):
    """Conservative semi-Lagrangian DG transport: long steps, and many tracers for little more than one."""

    Options = Options
    degrees = range(1, 7)
    default_cfl = DEFAULT_CFL

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        with world.together():
            self._winds = WindSeries(self._case, self._wind)
        self._store = TracerMass(self._grid, self._tracers)
        self._splitting: Splitting | None = None  # its halos wait for the length of the step
        self._aimed_for: tuple[object, float] | None = None  # the wind's phase, and the length of the step

    def _put(self, name: str, values: Floats) -> None:
        self._store.put(name, values)

    def _get(self, name: str) -> Floats:
        return self._store.get(name)

    @classmethod
    def size(cls, problem: Problem) -> Size:
        # Each node lies on two rings, and takes from the nodes of two or three elements on each.
        weights = 2 * 2.5 * 8 * (problem.degree + 1)
        return cls._size(problem, 260 + weights, 0, 5 if problem.case.equations.on_sphere else 3)

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        """For a sweep with a halo of one element, which crosses one in three faces on the sphere."""
        families = 3 if problem.case.equations.on_sphere else 2
        traffic = cls._traffic(problem, ranks, (problem.degree + 1) ** 2 // families)
        return dataclasses.replace(traffic, interior_fraction=0 * traffic.interior_fraction)

    def _longest_step(self) -> float:
        """Lipschitz's bound, at which straight trajectories meet; nor may one be longer than a panel."""
        longest = min(1 / self._extremes.stretching, self.problem.resolution / self._extremes.speed)
        return float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(longest))

    def stable_step(self, cfl: float | None) -> float:
        if cfl is None:
            return self._longest_step()
        step = cfl / self._extremes.both_speeds
        return min(step, self._longest_step()) if cfl <= DEFAULT_CFL else step

    def check_step(self, dt: float) -> None:
        longest = self._longest_step()
        with self.world.together():
            if dt > (1 + 1e-12) * longest:
                raise InputError(
                    f"with a step of {dt:.6g}, trajectories would cross or span more than a panel; "
                    f"the longest step that works is --dt {longest:.6g}"
                )
        self._prepared(dt)

    def _prepared(self, dt: float) -> Splitting:
        if self._splitting is None:
            courant, options = HALO_MARGIN * dt * self._extremes.speed, self.problem.options
            self._splitting = Splitting(self.halos, self._store, courant, options.sweeps, options.quadrature)
        return self._splitting

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        splitting, length = self._prepared(dt), fraction * dt
        for step in steps:
            middle = step * dt + length / 2
            if (aim := (self._winds.phase(middle), length)) != self._aimed_for:
                splitting.trace_back(self._winds.at(middle), length)
                self._aimed_for = aim
            failure = splitting.step(step + 1)
            self.failure = self.failure or failure

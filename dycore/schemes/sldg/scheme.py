"""Scheme sldg: semi-Lagrangian advection, its step limit, and when the weights are recomputed."""

import dataclasses
from typing import Annotated, Literal

from dycore.arrays import rounded_down
from dycore.equations.transport import Transport
from dycore.equations.wind_series import WindSeries
from dycore.errors import InputError
from dycore.parallel.world import World
from dycore.schemes.advection.splitting import Order, Splitting
from dycore.schemes.advection.tracers import TracerMass
from dycore.schemes.advection.transport import NodalTransport, TransportOptions
from dycore.schemes.cost import CostModel
from dycore.schemes.protocol import Failure, Problem
from dycore.schemes.time_stepping import Step

HALO_MARGIN = 1.25  # for a wind that is faster between the times and points surveyed
REBUILD_MARGIN = 1.1  # once the wind has grown by this much, the halos are made deeper
DEFAULT_CFL = 1.0


class Options(TransportOptions):
    sweeps: Order = "xi-eta-zeta"
    quadrature: Annotated[Literal["gauss", "lobatto"], "quadrature of the remap; lobatto (the paper's) damps more"] = (
        "gauss"
    )


class SemiLagrangianDG(NodalTransport[Options]):
    """Conservative semi-Lagrangian DG transport: long steps, and many tracers for little more than one."""

    options_type = Options
    degrees = range(1, 7)
    default_cfl = DEFAULT_CFL

    _store: TracerMass

    def __init__(self, problem: Problem[Transport, Options], world: World) -> None:
        super().__init__(problem, world)
        self._wind_growth = 1.0
        with world.together():
            self._winds = WindSeries(self.case, self._wind)
        self._store = TracerMass(self.grid, self._tracers)
        self._splitting: Splitting | None = None  # made later: the halo depth depends on the step
        self._courant = 0.0  # for which it was made
        self._traced_for: tuple[object, float] | None = None  # the wind's phase, and the length of the step

    @classmethod
    def cost(cls, problem: Problem[Transport, Options]) -> CostModel:
        # Each node lies on two sweep lines, and takes from the nodes of two or three elements on each.
        weights = 2 * 2.5 * 8 * (problem.degree + 1)
        # The messages are those of a sweep with a halo of one element, which crosses the faces of one family.
        families = 3 if problem.case.equations.on_sphere else 2
        cost = cls._cost(problem, 260 + weights, 0, 2 * families - 1, (problem.degree + 1) ** 2 // families)
        return dataclasses.replace(cost, traffic=lambda ranks: cost.traffic(ranks).without_overlap())

    def _longest_step(self) -> float:
        """Straight trajectories must not meet (the Lipschitz bound), nor be longer than a panel."""
        longest = min(1 / self._extremes.stretching, self.problem.resolution / self._extremes.speed)
        return rounded_down(longest)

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

    def allow_for_wind(self, growth: float) -> None:
        self._wind_growth = growth

    def _prepared(self, dt: float) -> Splitting:
        courant, options = dt * self._wind_growth * self._extremes.speed, self.options
        if self._splitting is None or courant > REBUILD_MARGIN * self._courant:
            self.halos.close()
            self._splitting = Splitting(
                self.halos, self._store, HALO_MARGIN * courant, options.sweeps, options.quadrature
            )
            self._courant, self._traced_for = courant, None
        return self._splitting

    def _take_step(self, step: Step) -> Failure | None:
        splitting, middle = self._prepared(step.dt), step.time() + step.length / 2
        if (wanted := (self._winds.phase(middle), step.length)) != self._traced_for:
            splitting.trace_back(self._winds.at(middle), step.length)
            self._traced_for = wanted
        return splitting.step(step.number + 1)

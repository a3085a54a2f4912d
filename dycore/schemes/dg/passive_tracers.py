"""Tracers in a shallow-water run: one semi-Lagrangian step, in the mean wind, to several of the dynamics."""

from dataclasses import astuple, dataclass

import numpy as np

from dycore.arrays import Fields, Shapes
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.equations.tracers import AIR
from dycore.errors import SolutionError
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.parallel.halo import Halos
from dycore.schemes.advection.splitting import Splitting
from dycore.schemes.advection.tracer_mass import TracerMass
from dycore.schemes.advection.tracers import INCONSISTENT, Tracers
from dycore.schemes.dg.mass_fixer import MassFixer
from dycore.schemes.dg.mean_wind import MeanWind
from dycore.schemes.dg.operator import PackedOperator
from dycore.schemes.dg.options import Options
from dycore.schemes.protocol import Failure, Problem


@dataclass
class Clock:
    fastest: float = 0.0  # elements a second: the wind that the halos are deep enough for
    steps: float = 0.0  # of the dynamics since the tracers last moved
    seconds: float = 0.0


class PassiveTracers:
    """Tell it of each step of the dynamics. All is collective but the state's two methods."""

    def __init__(
        self, problem: Problem[ShallowWaterCase, Options], halos: Halos, grid: CubedSphereGrid, operator: PackedOperator
    ) -> None:
        self._halos, self._world, self._grid, self._operator = halos, halos.world, grid, operator
        self._interval = problem.options.tracer_steps
        self._tracers = Tracers(problem.case, grid, halos.world, problem.options.limiter, with_air=True)
        self._mass = TracerMass(grid, self._tracers)
        self._fixer = MassFixer(halos, self._mass)
        self._splitting: Splitting | None = None  # its halos wait for the length of the step
        self._wind, self._clock = MeanWind(grid, operator, problem.case.radius), Clock()
        self._outflow = operator.accumulate_outflow()

    def project(self, wave_speed: float) -> None:
        """After the dynamics' state is set."""
        self._tracers.project(self._mass, self._operator.get("depth"))
        self._clock = Clock(*self._world.max(self._wind.fastest(wave_speed)))
        self._start_interval()

    def state_shapes(self) -> Shapes:
        elements, n, _ = self._grid.shape
        own = {"wind_sum": (elements, 2, n, n), "outflow": (elements, 4), "tracer_clock": (3 * self._world.is_root,)}
        return self._tracers.state_shapes() | own

    def state(self) -> Fields:
        gather = self._operator.packs.gather
        return self._tracers.state(self._mass) | {
            "wind_sum": gather(self._wind.total),
            "outflow": gather(self._outflow),
            "tracer_clock": np.array(astuple(self._clock) * self._world.is_root),
        }

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self._mass, state)
        self._operator.packs.scatter(state["wind_sum"], self._wind.total)
        self._operator.packs.scatter(state["outflow"], self._outflow)
        self._clock = Clock(*self._world.broadcast(state["tracer_clock"].tolist()))

    def after_step(self, number: int, length: float) -> Failure | None:
        self._wind.add()
        self._clock.steps += 1
        self._clock.seconds += length
        return self.catch_up(number) if self._clock.steps >= self._interval else None

    def catch_up(self, number: int) -> Failure | None:
        """Bring the tracers to the time of the dynamics, which has taken that many steps."""
        failure = self._advect(number) if self._clock.steps else None
        self._start_interval()
        return failure

    def fields(self) -> Fields:
        """At the time of the dynamics. The state stays behind, so that output does not change the solution."""
        if not self._clock.steps:
            return self._ratios()
        amounts = self._mass
        behind = amounts.values.copy(), amounts.air.copy()
        failure = self._advect(0)
        with self._world.together():
            if failure:
                raise SolutionError(f"{failure.what} at an output, {failure.where}; try a smaller tracer_steps")
        fields = self._ratios()
        amounts.values[:], amounts.air[:] = behind
        return fields

    def _ratios(self) -> Fields:
        fields = self._tracers.fields(self._mass)
        del fields[AIR]  # it is the depth
        return fields

    def _start_interval(self) -> None:
        self._clock.steps = self._clock.seconds = 0.0
        self._outflow[:] = 0
        self._wind.start()

    def _advect(self, number: int) -> Failure | None:
        clock, operator = self._clock, self._operator
        if self._splitting is None:
            courant = clock.fastest * self._interval * clock.seconds / clock.steps
            self._splitting = Splitting(self._halos, self._mass, min(courant, self._grid.domain.resolution))
        with np.errstate(all="ignore"):  # the dynamics reports its own failure
            (wind, depth), swept = self._wind.over(clock.steps), np.zeros((self._grid.shape[0], 4))
            self._splitting.trace_back(wind, clock.seconds)
            failure = self._splitting.step(number, swept)
            apart = self._fixer(depth, operator.packs.gather(self._outflow) - swept)
        failures = failure, None if apart is None else self._tracers.failure_at(apart, number, INCONSISTENT)
        return min(filter(None, failures), default=None)

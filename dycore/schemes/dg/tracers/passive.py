"""Passive tracers in dg: one semi-Lagrangian step, in the mean wind, per several dynamics steps.

With layers, each is advected on its own, and the tracers are then remapped onto the layers of the dynamics.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.base import Case
from dycore.equations.tracers import AIR
from dycore.errors import SolutionError
from dycore.parallel.halo import Halos
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.schemes.advection.splitting import Splitting
from dycore.schemes.advection.tracers import INCONSISTENT, LimiterName, TracerMass, Tracers
from dycore.schemes.dg.tracers.mass_fixer import MassFixer
from dycore.schemes.dg.tracers.mean_flow import MeanFlow
from dycore.schemes.protocol import Failure, Problem, SchemeOptions


@dataclass
class Clock:
    fastest: float = 0.0  # elements a second: the wind that the halos are deep enough for
    steps: float = 0.0  # of the dynamics since the tracers last moved
    seconds: float = 0.0


class PassiveTracers:
    """Call `before_step` and `after_step` around each dynamics step. All but the state's methods are collective."""

    def __init__(
        self,
        problem: Problem[Case, SchemeOptions],
        halos: Halos,
        flow: MeanFlow,
        limiter: LimiterName,
        interval: int,
        cfl: float,
    ) -> None:
        """The tracers step once in `interval` steps of the dynamics, which is safe up to `cfl`."""
        self._cfl = cfl
        self._halos, self._world, self._flow, self.interval = halos, halos.world, flow, interval
        self._grid = grid = flow.grid
        self._tracers = Tracers(problem, grid, halos.world, limiter, with_air=True)
        self._mass, self.names = TracerMass(grid, self._tracers), self._tracers.names
        self._fixer = MassFixer(halos, self._mass)
        self._splittings: dict[int, Splitting] = {}  # by the depth of their halos, which depends on the step
        self._clock = Clock()
        self._number = 0  # of the dynamics' last step, for the report of a failure

    def project(self, wave_speed: float) -> None:
        """Call this after the dynamics' state is set."""
        self._tracers.project(self._mass, *self._flow.air())
        self._clock = Clock(*self._world.max(self._flow.fastest(wave_speed)))
        self._start_interval()

    def state_shapes(self) -> Shapes:
        sums = {name: (self._grid.shape[0], *packed.shape[1:-1]) for name, packed in self._flow.sums.items()}
        return self._tracers.state_shapes() | sums | {"tracer_clock": shape_of_numbers(self._world, 3)}

    def state(self) -> Fields:
        sums = {name: self._flow.packs.gather(packed) for name, packed in self._flow.sums.items()}
        clock = stored_numbers(self._world, astuple(self._clock))
        return self._tracers.state(self._mass) | sums | {"tracer_clock": clock}

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self._mass, state)
        for name, packed in self._flow.sums.items():
            self._flow.packs.scatter(state[name], packed)
        self._clock = Clock(*restored_numbers(self._world, state["tracer_clock"]))

    def add(self, increments: Fields, weight: float) -> Failure | None:
        """Add to the mixing ratios of any tracers among these fields, once they have caught up with the dynamics."""
        if not increments.keys() & self._tracers.names:
            return None
        failure = self._catch_up(self._number)
        self._tracers.add(self._mass, increments, weight)
        return failure

    def catch_up(self) -> Failure | None:
        """Bring the tracers to the time of the dynamics, if they lag behind it."""
        return self._catch_up(self._number) if self._clock.steps else None

    def ratio(self, name: str) -> Floats:
        """A tracer's mixing ratio as it was last advected. It does not communicate."""
        return (self._mass.get(name) / self._mass.get(AIR)).reshape(*self._tracers.layers, -1)

    def follow_flow(self) -> None:
        """Call this when the dynamics' state was changed. Within an interval, the fixer takes up the change instead."""
        if self._clock.steps:
            return
        air = self._flow.air()[0] * self._tracers.jacobian
        growth = air / self._mass.get(AIR)
        for name in self._tracers.names:
            self._mass.put(name, growth * self._mass.get(name))
        self._mass.put(AIR, air)
        self._start_interval()

    def before_step(self, number: int, length: float) -> Failure | None:
        """The mean wind assumes equal steps, so one of another length starts a new interval."""
        clock = self._clock
        return None if math.isclose(clock.seconds, clock.steps * length, rel_tol=1e-12) else self._catch_up(number)

    def after_step(self, number: int, length: float) -> Failure | None:
        self._flow.add()
        self._number = number
        self._clock.steps += 1
        self._clock.seconds += length
        return self._catch_up(number) if self._clock.steps >= self.interval else None

    def _catch_up(self, number: int) -> Failure | None:
        """Bring the tracers to the time of the dynamics, which has taken that many steps."""
        failure = self._advect(number) if self._clock.steps else None
        self._start_interval()
        return failure

    def fields(self) -> Fields:
        """The tracers at the dynamics' time. The state is put back, so that output does not change the solution."""
        if not self._clock.steps:
            return self._ratios()
        with self._mass.put_back_afterwards():
            failure = self._advect(0)
            with self._world.together():
                if failure:
                    raise SolutionError(f"{failure.what} at an output, {failure.where}; try a smaller tracer_steps")
            return self._ratios()

    def _ratios(self) -> Fields:
        fields = self._tracers.fields(self._mass)
        del fields[AIR]  # the dynamics has it
        return fields

    def _start_interval(self) -> None:
        self._clock.steps = self._clock.seconds = 0.0
        self._flow.start()

    def _splitting(self) -> Splitting:
        # Where the step was shortened for a faster flow, the wind may take up half of its CFL number.
        courant = self.interval * max(self._clock.fastest * self._clock.seconds / self._clock.steps, self._cfl / 2)
        depth = min(math.floor(courant), self._grid.domain.resolution)
        if depth not in self._splittings:
            self._splittings[depth] = Splitting(self._halos, self._mass, depth)
        return self._splittings[depth]

    def _advect(self, number: int) -> Failure | None:
        clock, splitting, failures = self._clock, self._splitting(), []
        with np.errstate(all="ignore"):  # the dynamics reports its own failure
            for wind, air, outflow in self._flow.layers(clock.steps, self._mass):
                swept = np.zeros(outflow.shape)
                splitting.trace_back(wind, clock.seconds)
                failures.append(splitting.step(number, swept))
                if (inconsistent := self._fixer(air, outflow - swept)) is not None:
                    failures.append(self._tracers.failure_at(inconsistent, number, INCONSISTENT))
            if self._tracers.layers:
                failures.append(self._mass.remap_vertically(self._flow.air()[0] * self._tracers.jacobian, number))
        return min(filter(None, failures), default=None)

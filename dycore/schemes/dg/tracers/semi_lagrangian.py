"""Tracers that take semi-Lagrangian steps in the mean wind of the dynamics.

With layers, each is advected on its own, and the tracers are then remapped onto the layers of the dynamics.
"""

import math
from contextlib import AbstractContextManager

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.base import Case
from dycore.equations.tracers import AIR
from dycore.parallel.halo import Halos
from dycore.schemes.advection.splitting import Splitting
from dycore.schemes.advection.tracers import INCONSISTENT, LimiterName, TracerMass, Tracers
from dycore.schemes.dg.tracers.mass_fixer import MassFixer
from dycore.schemes.dg.tracers.mean_flow import MeanFlow
from dycore.schemes.dg.tracers.passive import Clock, PassiveTracers
from dycore.schemes.protocol import Failure, Problem, SchemeOptions


class SemiLagrangianTracers(PassiveTracers):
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
        super().__init__(halos.world, [*problem.tracers], interval)
        self._halos, self._flow, self._grid, self._cfl = halos, flow, flow.grid, cfl
        self._tracers = Tracers(problem, self._grid, halos.world, limiter, with_air=True)
        self._mass = TracerMass(self._grid, self._tracers)
        self._fixer = MassFixer(halos, self._mass)
        self._splittings: dict[int, Splitting] = {}  # by the depth of their halos, which depends on the step

    def project(self, wave_speed: float) -> None:
        self._tracers.project(self._mass, *self._flow.air())
        self._clock = Clock(*self._world.max(self._flow.fastest(wave_speed)))
        self._start_interval()

    def state_shapes(self) -> Shapes:
        sums = {name: (self._grid.shape[0], *packed.shape[1:-1]) for name, packed in self._flow.sums.items()}
        return self._tracers.state_shapes() | sums | super().state_shapes()

    def state(self) -> Fields:
        sums = {name: self._flow.packs.gather(packed) for name, packed in self._flow.sums.items()}
        return self._tracers.state(self._mass) | sums | super().state()

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self._mass, state)
        for name, packed in self._flow.sums.items():
            self._flow.packs.scatter(state[name], packed)
        super().restore(state)

    def _add(self, increments: Fields, weight: float) -> None:
        self._tracers.add(self._mass, increments, weight)

    def ratio(self, name: str) -> Floats:
        return (self._mass.get(name) / self._mass.get(AIR)).reshape(*self._tracers.layers, -1)

    def follow_flow(self) -> None:
        """Within an interval, the fixer takes up the change instead."""
        if self._clock.steps:
            return
        air = self._flow.air()[0] * self._tracers.jacobian
        growth = air / self._mass.get(AIR)
        for name in self._tracers.names:
            self._mass.put(name, growth * self._mass.get(name))
        self._mass.put(AIR, air)
        self._start_interval()

    def after_step(self, number: int, length: float) -> Failure | None:
        self._flow.add()
        return super().after_step(number, length)

    def _put_back_afterwards(self) -> AbstractContextManager[None]:
        return self._mass.put_back_afterwards()

    def _start_interval(self) -> None:
        super()._start_interval()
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

"""The tracers of dg take one step in several of the dynamics, with what that has done meanwhile."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import astuple, dataclass

from dycore.arrays import Fields, Floats, Shapes
from dycore.errors import SolutionError
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World
from dycore.schemes.protocol import Failure

CLOCK = "tracer_clock"  # in a checkpoint


@dataclass
class Clock:
    fastest: float = 0.0  # elements a second: the wind that the semi-Lagrangian halos are deep enough for
    steps: float = 0.0  # of the dynamics since the tracers last moved
    seconds: float = 0.0


class PassiveTracers(ABC):
    """Call `before_step` and `after_step` around each dynamics step. All but the state's methods are collective."""

    def __init__(self, world: World, names: list[str], interval: int) -> None:
        """The tracers step once in `interval` steps of the dynamics."""
        self._world, self.names, self.interval = world, names, interval
        self._clock = Clock()
        self._number = 0  # of the dynamics' last step, for the report of a failure

    @abstractmethod
    def project(self, wave_speed: float) -> None:
        """Call this after the dynamics' state is set."""

    @abstractmethod
    def ratio(self, name: str) -> Floats:
        """A tracer's mixing ratio as it was last advected. It does not communicate."""

    @abstractmethod
    def _add(self, increments: Fields, weight: float) -> None: ...

    @abstractmethod
    def _advect(self, number: int) -> Failure | None:
        """Over the steps of the clock, after which the dynamics has taken that many."""

    @abstractmethod
    def _put_back_afterwards(self) -> AbstractContextManager[None]: ...

    def state_shapes(self) -> Shapes:
        return {CLOCK: shape_of_numbers(self._world, 3)}

    def state(self) -> Fields:
        return {CLOCK: stored_numbers(self._world, astuple(self._clock))}

    def restore(self, state: Fields) -> None:
        self._clock = Clock(*restored_numbers(self._world, state[CLOCK]))

    def add(self, increments: Fields, weight: float) -> Failure | None:
        """Add to the mixing ratios of any tracers among these fields, once they have caught up with the dynamics."""
        if not increments.keys() & self.names:
            return None
        failure = self.catch_up()
        self._add(increments, weight)
        return failure

    def catch_up(self) -> Failure | None:
        """Bring the tracers to the time of the dynamics, if they lag behind it."""
        if not self._clock.steps:
            return None
        failure = self._advect(self._number)
        self._start_interval()
        return failure

    @abstractmethod
    def follow_flow(self) -> None:
        """Call this when the dynamics' state was changed. The mixing ratios stay."""

    def before_step(self, number: int, length: float) -> Failure | None:
        """A mean wind assumes equal steps, so one of another length starts a new interval."""
        clock, self._number = self._clock, number
        return None if math.isclose(clock.seconds, clock.steps * length, rel_tol=1e-12) else self.catch_up()

    def after_step(self, number: int, length: float) -> Failure | None:
        self._number = number
        self._clock.steps += 1
        self._clock.seconds += length
        return self.catch_up() if self._clock.steps >= self.interval else None

    def fields(self) -> Fields:
        """The tracers at the dynamics' time. The state is put back, so that output does not change the solution."""
        if not self._clock.steps:
            return {name: self.ratio(name) for name in self.names}
        with self._put_back_afterwards():
            failure = self._advect(0)
            with self._world.together():
                if failure:
                    raise SolutionError(f"{failure.what} at an output, {failure.where}; try a smaller tracer_steps")
            return {name: self.ratio(name) for name in self.names}

    def _start_interval(self) -> None:
        self._clock.steps = self._clock.seconds = 0.0

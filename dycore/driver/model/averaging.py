"""Time means, variances and covariances over the time since the last output, gathered while a model steps."""

from collections.abc import Callable, Sequence

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.config import Configuration
from dycore.driver.stepping.schedule import Schedule
from dycore.equations.base import Case
from dycore.errors import InputError
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parameters import seconds
from dycore.schemes.protocol import Scheme, SchemeOptions

PREFIX, CLOCK = "running_", "averaging_clock"


class Averages:
    """Each sample stands for the time since the one before. The updates are West's (1979), which do not cancel."""

    def __init__(
        self,
        configuration: Configuration,
        scheme: Scheme[Case, SchemeOptions],
        read: Callable[[Sequence[str]], Fields],
    ) -> None:
        self._scheme, self._read, self._statistics = scheme, read, configuration.output.statistics
        self._catalogue = configuration.catalogue
        with scheme.world.together():
            if scheme.refinement:
                raise InputError("time means need points that stay the same, so they cannot run with levels above 1")
        self._interval = seconds(configuration.settings.sample_every) if configuration.settings.sample_every else 0.0
        self._sampled = list(dict.fromkeys(name for each in self._statistics.values() for name in each.of))
        self._pairs = {name: each.of for name, each in self._statistics.items() if len(each.of) == 2}
        self._running: Fields = {}  # means by the name of their field, and covariances by their own
        self._start = self._last = 0.0  # the times at which the period began, and of its last sample

    def begin(self, time: float) -> None:
        self._start = self._last = time

    def next_step(self, schedule: Schedule, step: int) -> float:
        return min(schedule.next_multiple(step, self._interval), schedule.next_output(step))

    def observe(self, schedule: Schedule, step: int) -> None:
        time = schedule.time(step)
        running = self._with_present(schedule, time)
        self._start, self._running, self._last = self.period_start(schedule, time), running, time

    def period_start(self, schedule: Schedule, time: float) -> float:
        """The start of the averaging period that ends at `time`."""
        is_over = schedule.outputs_until(self._last) > schedule.outputs_until(self._start)
        return self._last if is_over and time > self._last else self._start

    def fields(self, schedule: Schedule, time: float) -> Fields:
        """At the start of a run, the means are the fields themselves."""
        found = self._running if self._running and time == self._last else self._with_present(schedule, time)
        return {name: found[name if name in self._pairs else each.of[0]] for name, each in self._statistics.items()}

    def _with_present(self, schedule: Schedule, time: float) -> Fields:
        present, start = self._read(self._sampled), self.period_start(schedule, time)
        if start == self._last:
            first = {name: np.array(present[name]) for name in self._sampled}
            return first | {name: np.zeros(self._shape(name)) for name in self._pairs}
        share, old = (time - self._last) / (time - start), self._running
        departures = {name: present[name] - old[name] for name in self._sampled}
        running: Fields = {name: old[name] + share * departures[name] for name in self._sampled}
        for name, (a, b) in self._pairs.items():
            running[name] = (1 - share) * (old[name] + share * departures[a] * departures[b])
        return running

    def _shape(self, name: str) -> tuple[int, ...]:
        shapes = (self._catalogue.shape(each, self._scheme.point_count) for each in self._pairs.get(name, [name]))
        return max(shapes, key=len)

    def state_shapes(self) -> Shapes:
        shapes: Shapes = {PREFIX + name: self._shape(name)[::-1] for name in (*self._sampled, *self._pairs)}
        return shapes | {CLOCK: shape_of_numbers(self._scheme.world, 2)}

    def state(self) -> Fields:
        def running(name: str) -> Floats:
            return self._running[name] if self._running else np.zeros(self._shape(name))

        clock = stored_numbers(self._scheme.world, [self._start, self._last])
        return {PREFIX + name: running(name).T for name in (*self._sampled, *self._pairs)} | {CLOCK: clock}

    def restore(self, state: Fields) -> None:
        self._start, self._last = restored_numbers(self._scheme.world, state[CLOCK])
        if self._last > self._start:
            self._running = {name: state[PREFIX + name].T.copy() for name in (*self._sampled, *self._pairs)}

"""The steps at which a run writes and ends. Nothing here depends on the rank count or on where a run was restarted."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from dycore.config import Configuration
from dycore.equations.tendencies import steps_per_call
from dycore.errors import InputError
from dycore.parameters import seconds

MAX_STEPS = 10**12


def _snapped(count: float) -> float:
    """A count that is whole but for rounding, made whole."""
    return round(count) if math.isfinite(count) and math.isclose(count, round(count), rel_tol=1e-13) else count


def multiples_in(time: float, interval: float) -> int:
    return math.floor(_snapped(time / interval))


def _common_divisor(interval: float, other: float) -> float:
    """The longest time that divides both, or else 0."""
    if not 1e-9 < other / interval < 1e9:
        return 0.0
    ratio = Fraction(other / interval).limit_denominator(100_000)
    return interval / ratio.denominator if math.isclose(ratio, other / interval, rel_tol=1e-13) else 0.0


def fit_step(configuration: Configuration, longest: float) -> float:
    """The longest step up to `longest` that lands on the outputs, and if it can on the processes and callbacks."""
    interval = configuration.output_seconds
    standard = configuration.case.output_days * configuration.case.seconds_per_day
    # Writing less often than the case's standard should not change the solution.
    if _snapped(interval / standard) % 1 == 0:
        interval = standard
    of_processes = [seconds(process.every) for _, process in configuration.physics.processes if process.every]
    # A callback that is due more often than explicit steps can be taken is called after each step.
    shortest = longest / configuration.problem.options.explicit_steps
    of_callbacks = [every for every in configuration.callback_intervals if every >= shortest]
    for every in sorted([*of_processes, *of_callbacks], reverse=True):
        common = _common_divisor(interval, every)
        if common >= (1 - 1e-12) * min(every, longest):
            interval = common
    if not interval < MAX_STEPS * longest:
        raise InputError(f"a step of {longest:.3g} s is too short: outputs would be over {MAX_STEPS:.0e} steps apart")
    together = steps_per_call(configuration.case)
    return interval / (together * max(1, math.ceil(interval / longest / together)))


class StepChange(NamedTuple):
    step: int
    time: float
    dt: float  # from here on


class Leg(NamedTuple):
    """Equal steps. Step k starts at the time (k + offset) dt, and lasts `fraction` dt."""

    steps: range
    dt: float
    fraction: float
    offset: float


class Schedule:
    """Steps end on the multiples of dt. After a change of dt, one shorter step leads to the next of those."""

    def __init__(self, configuration: Configuration, first_dt: float, changes: Sequence[StepChange] = ()) -> None:
        settings, self.first_dt, self.changes = configuration.settings, first_dt, tuple(changes)
        self._origin = origin = changes[-1] if changes else StepChange(0, 0.0, first_dt)
        self.dt, self.output_interval = dt, interval = origin.dt, configuration.output_seconds
        self._checkpoint_interval = seconds(settings.checkpoint_every)
        end = (settings.days or 0) * configuration.case.seconds_per_day
        if max(settings.steps or 0, end / dt, origin.time / dt, interval / dt) > MAX_STEPS:
            raise InputError(f"the run, or the time between outputs, is over {MAX_STEPS:.0e} steps of {dt:.3g} s")
        passed, self._lead = divmod(_snapped(origin.time / dt), 1)
        self._shift = int(passed) - origin.step
        if settings.steps is not None:
            self.whole_steps, self.last_fraction = settings.steps, 0.0
        elif math.isclose(end, origin.time, rel_tol=1e-13) or (origin.step == 0 and end < origin.time):
            self.whole_steps, self.last_fraction = origin.step, 0.0
        else:
            whole, self.last_fraction = divmod(_snapped(end / dt), 1)  # of one more step, which ends the run
            self.whole_steps = int(whole) - self._shift
        self.end_time = end if self.last_fraction else self.time(self.whole_steps)

    @property
    def steps(self) -> int:
        return self.whole_steps + (self.last_fraction > 0)

    @property
    def outputs(self) -> int:
        """How many records a whole run writes."""
        start = self.changes[0].time if self.changes and self.changes[0].step == 0 else 0.0
        return 1 + min(
            self.steps, math.ceil(_snapped(self.end_time / self.output_interval)) - self.outputs_until(start)
        )

    def outputs_until(self, time: float) -> int:
        """How many multiples of the output interval have been reached."""
        return multiples_in(time, self.output_interval)

    @property
    def start_time(self) -> float:
        """That of the first state, which is later than zero in a run that starts from another."""
        return next((change.time for change in self.changes if change.step == 0), 0.0)

    def time(self, step: int) -> float:
        return self.end_time if step > self.whole_steps else self.time_of_whole(step)

    def time_of_whole(self, step: int) -> float:
        """The time after that many steps, as if the run had no end."""
        at_origin = step == self._origin.step
        return self._origin.time if at_origin else _time_of(step + self._shift, self.dt, self.output_interval)

    def legs(self, start: int, stop: int) -> Iterator[Leg]:
        """The steps from `start` to `stop`. A step that is shorter than dt is a leg of its own."""
        if start == self._origin.step < stop and self._lead:  # it leads from a change of dt to the next multiple
            end = self.last_fraction if start == self.whole_steps else 1
            yield Leg(range(start, start + 1), self.dt, end - self._lead, self._shift + self._lead)
            start += 1
        if start < (last_whole := min(stop, self.whole_steps)):
            yield Leg(range(start, last_whole), self.dt, 1, self._shift)
            start = last_whole
        if start < stop:
            yield Leg(range(start, stop), self.dt, self.last_fraction, self._shift)

    def next_output(self, step: int) -> float:
        return self.next_multiple(step, self.output_interval)

    def next_checkpoint(self, step: int) -> float:
        return self.next_multiple(step, self._checkpoint_interval)

    def next_multiple(self, step: int, interval: float) -> float:
        """The first step after `step` that reaches a new multiple of the interval."""
        apart = max(1, _snapped(interval / self.dt))
        if apart > MAX_STEPS:
            return math.inf
        position = step + self._shift + (self._lead if step == self._origin.step else 0)
        return math.ceil(_snapped((math.floor(_snapped(position / apart)) + 1) * apart)) - self._shift


def _time_of(step: int, dt: float, interval: float) -> float:
    """Exact at output times, where step x dt may be off by a rounding."""
    apart = _snapped(interval / dt)
    return step // apart * interval if apart % 1 == 0 and step % apart == 0 else step * dt

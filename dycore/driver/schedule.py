"""The steps at which a run writes and ends. Nothing here depends on the rank count or on where a run was restarted."""

import math
from dataclasses import dataclass

from dycore.config import Configuration
from dycore.errors import InputError
from dycore.parameters import seconds

MAX_STEPS = 10**12


def _snapped(count: float) -> float:
    """A count that is whole but for rounding, made whole."""
    return round(count) if math.isfinite(count) and math.isclose(count, round(count), rel_tol=1e-13) else count


def fit_step(configuration: Configuration, longest: float) -> float:
    """The longest step up to `longest` that lands on every output time."""
    interval = configuration.output_seconds
    standard = configuration.case.output_days * configuration.case.seconds_per_day
    # Writing less often than the case's standard should not change the solution.
    if _snapped(interval / standard) % 1 == 0:
        interval = standard
    if not interval < MAX_STEPS * longest:
        raise InputError(f"a step of {longest:.3g} s is too short: outputs would be over {MAX_STEPS:.0e} steps apart")
    return interval / max(1, math.ceil(interval / longest))


@dataclass(frozen=True)
class Schedule:
    dt: float
    whole_steps: int
    last_fraction: float  # of one more step, where the run does not end on a whole one
    end_time: float
    output_interval: float
    checkpoint_interval: float

    @classmethod
    def of(cls, configuration: Configuration, dt: float) -> "Schedule":
        settings, interval = configuration.settings, configuration.output_seconds
        end = (settings.days or 0) * configuration.case.seconds_per_day
        steps = _snapped(end / dt) if settings.steps is None else settings.steps
        if max(steps, interval / dt) > MAX_STEPS:
            raise InputError(f"the run, or the time between outputs, is over {MAX_STEPS:.0e} steps of {dt:.3g} s")
        if steps % 1 == 0:
            end = _time_of(int(steps), dt, interval)
        return cls(dt, int(steps), steps % 1, end, interval, seconds(settings.checkpoint_every))

    @property
    def steps(self) -> int:
        return self.whole_steps + (self.last_fraction > 0)

    @property
    def outputs(self) -> int:
        """How many records a whole run writes."""
        return 1 + min(self.steps, math.ceil(_snapped(self.end_time / self.output_interval)))

    def time(self, step: int) -> float:
        return self.end_time if step > self.whole_steps else _time_of(step, self.dt, self.output_interval)

    def next_output(self, step: int) -> float:
        return self._next(step, self.output_interval)

    def next_checkpoint(self, step: int) -> float:
        return self._next(step, self.checkpoint_interval)

    def _next(self, step: int, interval: float) -> float:
        """The first step after `step` that reaches a new multiple of the interval."""
        apart = max(1, _snapped(interval / self.dt))
        if apart > MAX_STEPS:
            return math.inf
        return math.ceil(_snapped((math.floor(_snapped(step / apart)) + 1) * apart))


def _time_of(step: int, dt: float, interval: float) -> float:
    """Exact at output times, where step x dt may be off by a rounding."""
    apart = _snapped(interval / dt)
    return step // apart * interval if apart % 1 == 0 and step % apart == 0 else step * dt

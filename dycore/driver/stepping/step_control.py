"""Chooses the time step, and adapts it to the flow."""

import math
from collections.abc import Callable, Sequence

from dycore.arrays import rounded_down
from dycore.config import Configuration
from dycore.driver.stepping.caution import Caution
from dycore.driver.stepping.schedule import MAX_STEPS, Schedule, StepChange, fit_step
from dycore.driver.stepping.step_limit import StepLimit
from dycore.equations.base import Case
from dycore.equations.evaluation import is_built_in
from dycore.equations.tendencies import has_tendencies
from dycore.errors import InputError
from dycore.io import progress
from dycore.schemes.protocol import Failure, Scheme, SchemeOptions

# By how much the speeds may grow before the step is shortened, unless the scheme's safe step leaves less margin.
TOLERATED_GROWTH = {"state": 1.1, "wind": 1.05, None: 1.000001}
HEADROOM = 1.1  # a new step leaves this much for the flow to speed up, and a longer one must gain as much
ROUNDING = 1 + 1e-9
MOST_SHORTENING = 100  # a flow that needs more is blowing up, and would never reach its end


class StepControl:
    """Holds a model's clock: its schedule, and how many steps it has taken. Its methods are MPI-collective."""

    schedule: Schedule

    def __init__(
        self, configuration: Configuration, scheme: Scheme[Case, SchemeOptions], has_failed: Callable[[], bool]
    ) -> None:
        """`has_failed` tells whether the solution has gone wrong on this rank."""
        self.configuration, self._scheme, self._has_failed = configuration, scheme, has_failed
        self._world, self._speeds_follow = scheme.world, scheme.case.equations.speeds_follow
        self._limit = StepLimit(scheme)
        self._tolerated = min(TOLERATED_GROWTH[self._speeds_follow], scheme.tolerated_growth)
        self.caution = Caution(self._world, scheme.problem.stored)
        self.step = 0
        self.failure: Failure | None = None  # of a flow that no step can follow

    @property
    def time(self) -> float:
        return self.schedule.time(self.step)

    @property
    def adapts(self) -> bool:
        return self.configuration.adaptive and self._speeds_follow is not None

    @property
    def goes_back(self) -> bool:
        """Whether a step that fails is taken back. Who asks for a CFL number beyond the safe one gets the failure."""
        return self.adapts and not self.caution.is_bold

    def start(self, time: float) -> None:
        """Choose the first step, for a state at that time."""
        self._choose(time, [])

    def choose_step(self) -> None:
        """Take the step that the settings ask for, from the present state on."""
        self._choose(self.time, self.schedule.changes if self.step else [])

    def _choose(self, time: float, earlier: Sequence[StepChange]) -> None:
        configuration, settings = self.configuration, self.configuration.settings
        self._safe = self._limit.at(time, None)
        longest = self._limit.at(time, settings.cfl) if settings.cfl else self._safe
        with self._world.together():
            dt = settings.dt or fit_step(configuration, longest)
            changes = [*earlier, StepChange(self.step, time, dt)] if time else []
            self.schedule = Schedule(configuration, dt, changes)
        self.caution.begin(dt, is_bold=longest > 1.000001 * self._safe)
        self.adapt()
        self._scheme.check_step(self.schedule.dt)  # a refusal says more than the warning
        self._warn_beyond(self._safe)

    def keep_step(self) -> None:
        """Prepare to go on from a restored state with its own step."""
        ahead = self._scheme.steps_between_checks * self.schedule.dt if self.adapts else 0.0
        self._safe = self._limit.at(self.time, None, ahead)
        self.catch_up_on_check()
        self._scheme.check_step(self.schedule.dt)

    def next_check(self) -> float:
        """The next step after which `adapt` is due."""
        apart = self._scheme.steps_between_checks
        return (self.step // apart + 1) * apart if self.adapts else math.inf

    def catch_up_on_check(self) -> None:
        """Make the check of an adaptive step that a run skips on its last step."""
        changed_here = any(change.step == self.step for change in self.schedule.changes)
        if (
            self.step % self._scheme.steps_between_checks == 0
            and not changed_here
            and self.caution.checked_step != self.step
        ):
            self.adapt()

    def adapt(self) -> bool:
        """Fit an adaptive step to the flow. Returns whether it has changed, or has failed."""
        if self.adapts and self.step < self.schedule.steps:
            self.caution.checked_step = self.step
        return self.adapts and self._follow_flow(may_grow=True)

    def forget_state(self) -> None:
        """Call this when the state has been replaced."""
        if self._speeds_follow is None:
            self._limit = StepLimit(self._scheme)  # it remembers the scheme's survey of the earlier state

    def follow_new_state(self) -> None:
        """Shorten the step if a state that was set needs that. Raises InputError if no step would do."""
        self.forget_state()
        longest, first = self._limit.at(self.time, None), self.schedule.first_dt
        # Before the first step, an adaptive one is still free.
        if not longest > 0 or (MOST_SHORTENING * longest < first and (self.step or not self.configuration.adaptive)):
            raise self._world.shared(
                InputError(
                    f"these values would need a step of {longest:.3g}, which is under 1/{MOST_SHORTENING} "
                    f"of the first step of {first:.6g}; check their units"
                )
            )
        if self.configuration.adaptive:
            self._follow_flow(may_grow=False)

    def _follow_flow(self, may_grow: bool) -> bool:
        schedule, ahead = self.schedule, self._scheme.steps_between_checks * self.schedule.dt
        if self.step >= schedule.steps:
            return False
        longest = self._limit.at(self.time, self.configuration.settings.cfl, ahead)
        is_safe = schedule.dt <= self._tolerated * longest
        longer = self._longer_step(longest) if is_safe and may_grow else None
        if is_safe and not longer:
            return False
        if self._world.max(self._has_failed())[0]:
            return True
        if not is_safe and self.step and MOST_SHORTENING * longest < schedule.first_dt:
            what = f"the flow has sped up until it needs a step of under 1/{MOST_SHORTENING} of the first"
            self.failure = Failure(self.step, 0, what, "")
            return True
        with self._world.together():
            self._change_to(longer or fit_step(self.configuration, longest / HEADROOM))
        return True

    def _longer_step(self, longest: float) -> float | None:
        least, allowed = HEADROOM * self.schedule.dt, min(longest / HEADROOM, ROUNDING * self.caution.cap(self.step))
        if min(allowed, self.caution.ceiling) < least:
            return None
        dt = min(fit_step(self.configuration, allowed), self.caution.ceiling)
        if self._speeds_follow == "wind":  # the longer steps look further ahead
            longest = self._limit.at(self.time, self.configuration.settings.cfl, self._scheme.steps_between_checks * dt)
        return dt if least <= dt <= longest else None

    def _change_to(self, dt: float) -> None:
        changes = [*self.schedule.changes, StepChange(self.step, self.time, dt)]
        self.schedule = Schedule(self.configuration, self.schedule.first_dt, changes)

    def go_back(self, step: int, time: float, dt: float) -> None:
        """Set the clock back to a moment at which the step was `dt`."""
        changes = [change for change in self.schedule.changes if change.step < step]
        self.schedule = Schedule(self.configuration, self.schedule.first_dt, [*changes, StepChange(step, time, dt)])
        self.step, self.failure, self.caution.checked_step = step, None, step

    def retreat(self) -> bool:
        """Halve the step after going back. Returns False instead if that is too short ever to end the run."""
        if MOST_SHORTENING * self.schedule.dt / 2 < self.schedule.first_dt:
            return False
        self.go_back(self.step, self.time, fit_step(self.configuration, ROUNDING * self.schedule.dt / 2))
        self.caution.note_failure(self.step, self.schedule.dt)
        return True

    def end_at(self, time: float | None) -> None:
        """Move the end of the schedule to a time in seconds, or out of reach. It does not communicate."""
        length = {"steps": MAX_STEPS} if time is None else {"days": time / self.configuration.case.seconds_per_day}
        configuration = self.configuration.lasting(**length)
        self.schedule = Schedule(configuration, self.schedule.first_dt, self.changes_to_go_on())
        self.configuration = configuration

    def changes_to_go_on(self) -> list[StepChange]:
        """The step changes for a schedule that goes on from here.

        After a last, shorter step, they include one that leads back to the multiples of dt.
        """
        schedule, changes = self.schedule, [*self.schedule.changes]
        if self.step > schedule.whole_steps:
            if changes and schedule.dt == (changes[-2].dt if changes[1:] else schedule.first_dt):
                changes.pop()  # an earlier one of this kind
            changes.append(StepChange(self.step, self.time, schedule.dt))
        return changes

    def check_fixed_step(self) -> None:
        """Warn if the flow has outgrown a step that was safe at first and that could not follow it."""
        if self._speeds_follow and not self.adapts and self.schedule.dt <= self._safe:
            self._warn_beyond(self._limit.at(self.time, None), self._tolerated, "by the end ")

    def _warn_beyond(self, safe: float, margin: float = 1.000001, when: str = "") -> None:
        if (dt := self.schedule.dt) > margin * safe and self._world.is_root:
            progress.warn(f"a step of {dt:.6g} may be unstable; {when}the longest safe one is {safe:.6g}")

    def advice(self, suspects: Sequence[str], was_retried: bool) -> str:
        """What to try after the solution has failed. `suspects` are likely causes, each with its remedy."""
        dt, remedy = self.schedule.dt, f"try {self.configuration.case.equations.remedy}"
        own = [name for name, process in self.configuration.physics.processes if not is_built_in(type(process))]
        if has_tendencies(self.configuration.case):
            own.append("the tendencies")
        if own:
            remedy += f", and check that {' and '.join(own)} can take a step of this length"
        remedy = "; ".join([*suspects, f"else {remedy}"]) if suspects else remedy
        if was_retried:
            return f"steps down to {dt:.3g} did not help; {remedy}"
        if dt > 1.000001 * self._safe:
            return f"run it again with a step that is safe at the start, such as --dt {rounded_down(self._safe):g}"
        if self.caution.is_bold:
            return "the CFL number is beyond the safe one, so leave out --cfl"
        if self._speeds_follow:
            return f"if the flow has sped up or the physics is stiff, restart with --adaptive; else {remedy}"
        return f"the step was within its limit, so {remedy}"

"""The core of a model: a scheme's state with its clock. It steps and is observed, and knows nothing of files."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, pieces, rounded_down
from dycore.config import Configuration
from dycore.driver import planning
from dycore.driver.model import diagnostics
from dycore.driver.model.averaging import Averages
from dycore.driver.model.diagnostics import Diagnostics
from dycore.driver.model.present_fields import PresentFields
from dycore.driver.model.snapshot import Snapshot, sample
from dycore.driver.stepping.schedule import MAX_STEPS, Schedule, StepChange, fit_step
from dycore.driver.stepping.step_limit import StepLimit
from dycore.errors import InputError, LateInputError, SolutionError
from dycore.grids.protocol import GridLevel
from dycore.io import progress
from dycore.parallel import shared_memory
from dycore.parallel.reductions import global_hash
from dycore.parallel.world import World
from dycore.schemes.physics import processes_of
from dycore.schemes.physics.budget import budget_of
from dycore.schemes.protocol import CASE_FAULT, Failure, Stateful

# By how much the speeds may grow before the step is shortened. Every scheme's safe step leaves more margin than this.
TOLERATED_GROWTH = {"state": 1.1, "wind": 1.05, None: 1.000001}
HEADROOM = 1.1  # a shortened step leaves this much for the flow to speed up further
MOST_SHORTENING = 100  # a flow that needs more is blowing up, and would never reach its end


class Observer(Protocol):
    """Looks at the model between steps."""

    def next_step(self, schedule: Schedule, step: int) -> float:
        """The first step after this one at which `observe` must be called."""

    def observe(self, schedule: Schedule, step: int) -> None:
        """MPI-collective."""


class ModelCore:
    """Call `start` or `restore` once, and `close` at the end. Every method is MPI-collective except `sample`."""

    schedule: Schedule

    def __init__(self, configuration: Configuration, world: World) -> None:
        self.configuration, self.case, self.world = configuration, configuration.case, world
        ranks_on_node = world.ranks_on_node
        with world.together():
            # These two raise for a bad environment variable.
            _kernels.instruction_set()
            shared_memory.allowed()
            planning.check_ranks(configuration, world.size)
            planning.check_memory(configuration, world.size, ranks_on_node)
        self.scheme = configuration.scheme(configuration.problem, world)
        self._processes = processes_of(self.scheme)
        self.budget = budget_of(self.scheme, self._processes)
        self.scheme.physics = self.budget.metered if self.budget else self._processes
        self.present = PresentFields(configuration, self.scheme, lambda: self.step)
        self.averages = (
            Averages(configuration, self.scheme, self.present.at_least) if configuration.statistics else None
        )
        self.observers: list[Observer] = [self.averages] if self.averages else []
        # Checkpoints keep these, but they do not act on the solution, and its hash leaves them out.
        self._records: list[Stateful] = [record for record in (self.budget, self.averages) if record]
        self.step, self._limit = 0, StepLimit(self.scheme)
        self._forget_fields()

    def _forget_fields(self) -> None:
        self.present.forget()
        self._diagnostics: Diagnostics | None = None

    def start(self, take_over: Callable[["ModelCore"], float] | None = None) -> None:
        """Take the initial state, and choose the step. `take_over` may replace that state, and returns its time."""
        self.scheme.project()
        lon, lat = self.scheme.grid.points[:2]
        if try_out := self.case.equations.try_out:
            with self.world.together():
                for part in pieces(len(lon)):
                    try_out(self.case, lon[part], lat[part])
        for process in self._processes:
            process.start()
        time = take_over(self) if take_over else 0.0
        if self.averages:
            self.averages.begin(time)
        self._choose_step(time, [])

    def choose_step(self) -> None:
        """Take the step that the settings ask for, from the present state on."""
        self._choose_step(self.time, self.schedule.changes if self.step else [])

    def _choose_step(self, time: float, earlier: Sequence[StepChange]) -> None:
        configuration, settings = self.configuration, self.configuration.settings
        self._safe = self._limit.at(time, None)
        longest = self._limit.at(time, settings.cfl) if settings.cfl else self._safe
        with self.world.together():
            dt = settings.dt or fit_step(configuration, longest)
            changes = [*earlier, StepChange(self.step, time, dt)] if time else []
            self.schedule = Schedule(configuration, dt, changes)
        self._adapt_step()
        self.scheme.check_step(self.schedule.dt)  # a refusal says more than the warning
        self._warn_beyond(self._safe)

    def keep_step(self) -> None:
        """Prepare to go on from a restored state with its own step."""
        self._safe = self._limit.at(self.time, None, self._adapts * self.scheme.steps_between_checks * self.schedule.dt)
        self.catch_up_on_check()
        self.scheme.check_step(self.schedule.dt)

    def catch_up_on_check(self) -> None:
        """Make the check of an adaptive step that a run skips on its last step. Repeating a check changes nothing."""
        changed_here = any(change.step == self.step for change in self.schedule.changes)
        if self.step % self.scheme.steps_between_checks == 0 and not changed_here:
            self._adapt_step()

    def end_at(self, time: float | None) -> None:
        """Move the end of the schedule to a time in seconds, or out of reach. Local."""
        length = {"steps": MAX_STEPS} if time is None else {"days": time / self.case.seconds_per_day}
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
        follows = self.case.equations.speeds_follow
        if follows and not self._adapts and self.schedule.dt <= self._safe:
            self._warn_beyond(self._limit.at(self.time, None), TOLERATED_GROWTH[follows], "by the end ")

    def _warn_beyond(self, safe: float, margin: float = 1.000001, when: str = "") -> None:
        if (dt := self.schedule.dt) > margin * safe and self.world.is_root:
            progress.warn(f"a step of {dt:.6g} may be unstable; {when}the longest safe one is {safe:.6g}")

    def restore(self, state: Fields, schedule: Schedule, step: int) -> None:
        """Take a stored state. Call `choose_step` or `keep_step` before any step but the last, shorter one."""
        self.scheme.restore(state)
        for part in (*self._processes, *self._records):
            part.restore(state)
        self.schedule, self.step = schedule, step

    @property
    def time(self) -> float:
        return self.schedule.time(self.step)

    @property
    def day(self) -> float:
        return self.time / self.case.seconds_per_day

    def advance(self, stop: int) -> None:
        """Step until `step` is `stop`, or until the schedule changes. Afterwards, `raise_failure` if a rank `failed`.

        The only global reductions are those of an adaptive step, a budget and the observers.
        """
        apart = self.scheme.steps_between_checks
        while self.step < stop:
            check = (self.step // apart + 1) * apart if self._adapts else stop + 1
            due = [observer.next_step(self.schedule, self.step) for observer in self.observers]
            self._forget_fields()
            for leg in self.schedule.legs(self.step, until := int(min(stop, check, *due))):
                self.scheme.advance(*leg)
            self.step = until
            if until in due and self.world.max(self.failed)[0]:
                return
            for observer in (observer for observer, step in zip(self.observers, due, strict=True) if step == until):
                observer.observe(self.schedule, until)
            if self.step == check and self._adapt_step():
                return

    @property
    def _adapts(self) -> bool:
        return self.configuration.adaptive and self.case.equations.speeds_follow is not None

    def _adapt_step(self, state_was_set: bool = False) -> bool:
        """Shorten the step if the flow has outgrown it. Returns whether it has, or has failed."""
        schedule = self.schedule
        if not (self._adapts or (state_was_set and self.configuration.adaptive)) or self.step >= schedule.steps:
            return False
        longest = self._limit.at(
            self.time, self.configuration.settings.cfl, self.scheme.steps_between_checks * schedule.dt
        )
        if schedule.dt <= TOLERATED_GROWTH[self.case.equations.speeds_follow] * longest:
            return False
        if self.world.max(self.failed)[0]:
            return True
        if self.step and MOST_SHORTENING * longest < schedule.first_dt:
            what = f"the flow has sped up until it needs a step of under 1/{MOST_SHORTENING} of the first"
            self.scheme.failure = Failure(self.step, 0, what, "")
            return True
        change = StepChange(self.step, self.time, fit_step(self.configuration, longest / HEADROOM))
        self.schedule = Schedule(self.configuration, schedule.first_dt, [*schedule.changes, change])
        return True

    @property
    def failed(self) -> bool:
        """Whether the solution has gone wrong on this rank."""
        return self.scheme.failure is not None

    def raise_failure(self) -> None:
        """Report the first failure on all ranks. They hold the points in order, so it is the same on any count."""
        own = self.scheme.failure
        self.step, _, _, failure = self.world.min((*(own[:2] if own else (np.inf, 0)), self.world.rank, own))
        when = f"at step {self.step} ({self.case.time_label} {self.day:.4g})"
        with self.world.together():
            if failure.check == CASE_FAULT:
                raise LateInputError(f"{failure.what}, {when}")
            raise SolutionError(f"{failure.what} {when}{', ' * bool(failure.where)}{failure.where}; {self._advice()}")

    def _advice(self) -> str:
        dt, remedy = self.schedule.dt, self.case.equations.remedy
        if dt > 1.000001 * self._safe:
            return f"run it again with a step that is safe at the start, such as --dt {rounded_down(self._safe):g}"
        if self.case.equations.speeds_follow and not self.configuration.adaptive:
            return f"if the flow has sped up, restart with --adaptive; else try {remedy}"
        half = f"--dt {rounded_down(dt / 2):g}"
        return f"the step was within its limit, so try {remedy}; {half} helps only if the flow changed abruptly"

    def fields(self, names: Sequence[str] = ()) -> Fields:
        """The configuration's fields at this rank's points, and any of its available ones that are named."""
        wanted = [*{**self.configuration.fields, **dict.fromkeys(names)}]
        fields = self.present.with_standard([name for name in wanted if name not in self.configuration.statistics])
        if self.averages:
            fields = fields | self.averages.fields(self.schedule, self.time)
        return {name: fields[name] for name in wanted}

    def check_positive(self, fields: Fields) -> None:
        """Refuse new prognostic fields that are not above zero where they must be. Local."""
        for name in fields.keys() & self.case.equations.positive:
            if (low := fields[name] <= 0).any():
                where = self.scheme.grid.describe_point(int(low.argmax()) % low.shape[-1])
                raise InputError(f"{name} must be above zero, and is not at {where}")

    def replace_fields(self, fields: Fields) -> None:
        """Replace prognostic fields. Values that are the present ones leave the state as it is."""
        for _ in range(self.scheme.passes_to_set):
            present = self.present.known or self.scheme.fields()
            self.scheme.add_to_fields({name: values - present[name] for name, values in fields.items()})
            self._forget_fields()

    def set_fields(self, fields: Fields) -> None:
        """As `replace_fields`, and shorten the step if the new state needs that."""
        self.replace_fields(fields)
        if self.case.equations.speeds_follow is None:
            self._limit = StepLimit(self.scheme)  # it remembers the scheme's survey of the earlier state
        self._adapt_step(state_was_set=True)

    def coordinates(self) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of this rank's points in degrees, or x and y on the plane. Local."""
        convert, points = np.degrees if self.case.equations.on_sphere else np.array, self.scheme.grid.points
        return convert(points.lon), convert(points.lat)

    def snapshot(self, names: Sequence[str] = ()) -> Snapshot:
        return Snapshot(
            self.world, self.configuration, self.scheme.grid, self.fields(names), self.present.functions, self.time
        )

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        """The present `fields()` at locations that this rank owns."""
        return sample(self.configuration, self.scheme.grid, fields, self.present.functions, lon, lat)

    def levels(self) -> list[GridLevel]:
        """The levels of a refined grid, each with the configuration's fields."""
        return self.present.levels([*self.configuration.fields])

    def diagnostics(self) -> Diagnostics:
        if self._diagnostics is None:
            fields = self.fields()
            self._diagnostics = diagnostics.measure(self.world, self.case, self.scheme.grid.points, fields, self.time)
        return self._diagnostics

    def state(self) -> Fields:
        self.present.forget()  # frees the fields before the state is copied
        return self._state_with(*self._processes, *self._records)

    def _state_with(self, *parts: Stateful) -> Fields:
        state = self.scheme.state()
        for part in parts:
            state = state | part.state()
        return state

    def state_shapes(self) -> Shapes:
        shapes = self.scheme.state_shapes()
        for part in (*self._processes, *self._records):
            shapes = shapes | part.state_shapes()
        return shapes

    def state_hash(self) -> str:
        return global_hash(self.world, self._state_with(*self._processes))

    def close(self) -> None:
        self.scheme.close()

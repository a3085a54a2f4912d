"""A model: a scheme's state with its clock. It steps and is observed, and knows nothing of files."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, pieces, rounded_down
from dycore.config import Configuration
from dycore.driver import diagnostics, planning
from dycore.driver.diagnostics import Diagnostics
from dycore.driver.schedule import Schedule, StepChange, fit_step
from dycore.driver.step_limit import StepLimit
from dycore.errors import LateInputError, SolutionError
from dycore.fields import vectors_in
from dycore.io import progress
from dycore.parallel import shared_memory
from dycore.parallel.reductions import global_hash
from dycore.parallel.world import World
from dycore.schemes.protocol import CASE_FAULT, Failure

STEPS_BETWEEN_CHECKS = 20  # of an adaptive step
# By how much the speeds may grow before the step is shortened. Every scheme's safe step leaves more margin than this.
TOLERATED_GROWTH = {"state": 1.1, "wind": 1.05}
HEADROOM = 1.1  # a shortened step leaves this much for the flow to speed up further
MOST_SHORTENING = 100  # a flow that needs more is blowing up, and would never reach its end


class Model:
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
        self.step, self._limit = 0, StepLimit(self.scheme)
        self._fields: Fields | None = None
        self._diagnostics: Diagnostics | None = None

    def start(self) -> None:
        """Take the case's initial state, and choose the time step."""
        self.scheme.project()
        lon, lat = self.scheme.grid.points[:2]
        if try_out := self.case.equations.try_out:
            with self.world.together():
                for part in pieces(len(lon)):
                    try_out(self.case, lon[part], lat[part])
        self.choose_step()

    def choose_step(self) -> None:
        """Take the step that the settings ask for, from the present state on."""
        configuration, settings = self.configuration, self.configuration.settings
        time = self.time if self.step else 0.0
        self._safe = self._limit.at(time, None)
        longest = self._limit.at(time, settings.cfl) if settings.cfl else self._safe
        with self.world.together():
            dt = settings.dt or fit_step(configuration, longest)
            changes = [*self.schedule.changes, StepChange(self.step, time, dt)] if self.step else []
            self.schedule = Schedule(configuration, dt, changes)
        self._adapt_step()
        self.scheme.check_step(self.schedule.dt)  # a refusal says more than the warning
        self._warn_beyond(self._safe)

    def keep_step(self) -> None:
        """Prepare to go on from a restored state with its own step."""
        changed_here = any(change.step == self.step for change in self.schedule.changes)
        self._safe = self._limit.at(self.time, None, self._adapts * STEPS_BETWEEN_CHECKS * self.schedule.dt)
        if self.step % STEPS_BETWEEN_CHECKS == 0 and not changed_here:
            self._adapt_step()  # a run that ended here did not; for any other, this changes nothing
        self.scheme.check_step(self.schedule.dt)

    def check_fixed_step(self) -> None:
        """Warn if the flow has outgrown a step that was safe at first and that could not follow it."""
        follows = self.case.equations.speeds_follow
        if follows and not self._adapts and self.schedule.dt <= self._safe:
            self._warn_beyond(self._limit.at(self.time, None), TOLERATED_GROWTH[follows], "by the end ")

    def _warn_beyond(self, safe: float, margin: float = 1.000001, when: str = "") -> None:
        if (dt := self.schedule.dt) > margin * safe and self.world.is_root:
            progress.warn(f"a step of {dt:.6g} may be unstable; {when}the longest safe one is {safe:.6g}")

    def restore(self, state: Fields, schedule: Schedule, step: int) -> None:
        """To take more than the last, shorter step of that schedule, first `choose_step` or `keep_step`."""
        self.scheme.restore(state)
        self.schedule, self.step = schedule, step

    @property
    def time(self) -> float:
        return self.schedule.time(self.step)

    @property
    def day(self) -> float:
        return self.time / self.case.seconds_per_day

    def advance(self, stop: int) -> None:
        """Step until `step` is `stop`, or until the schedule changes. Afterwards, `raise_failure` if a rank `failed`.

        The only global reductions are those that check an adaptive step.
        """
        self._fields = self._diagnostics = None
        while self.step < stop:
            check = (self.step // STEPS_BETWEEN_CHECKS + 1) * STEPS_BETWEEN_CHECKS if self._adapts else stop + 1
            for leg in self.schedule.legs(self.step, min(stop, check)):
                self.scheme.advance(*leg)
            self.step = min(stop, check)
            if self.step == check and self._adapt_step():
                return

    @property
    def _adapts(self) -> bool:
        return self.configuration.adaptive and self.case.equations.speeds_follow is not None

    def _adapt_step(self) -> bool:
        """Shorten the step if the flow has outgrown it. Returns whether it has, or has failed."""
        schedule = self.schedule
        if not self._adapts or self.step >= schedule.steps:
            return False
        longest = self._limit.at(self.time, self.configuration.settings.cfl, STEPS_BETWEEN_CHECKS * schedule.dt)
        if schedule.dt <= TOLERATED_GROWTH[self.case.equations.speeds_follow or ""] * longest:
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
        half = f"--dt {rounded_down(dt / 2):g}"
        if self.case.equations.speeds_follow and not self.configuration.adaptive:
            return (
                f"if the flow has sped up, restart with --adaptive or a shorter step, such as {half}; else try {remedy}"
            )
        return f"the step was within its limit, so try {remedy}; {half} helps only if the flow changed abruptly"

    def fields(self) -> Fields:
        """The output fields at this rank's points."""
        if self._fields is None:
            points = self.scheme.grid.points
            fields = self.case.equations.with_derived(self.case, points.lon, points.lat, self.scheme.fields())
            missing = self.configuration.fields.keys() - fields.keys()
            assert not missing, f"{type(self.scheme).__name__} does not compute {missing}"
            self._fields = {name: fields[name] for name in self.configuration.fields}
        return self._fields

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        """The present `fields()` at locations that this rank owns."""
        return self.scheme.grid.sample(fields, vectors_in(self.configuration.fields), lon, lat)

    def diagnostics(self) -> Diagnostics:
        if self._diagnostics is None:
            fields = self.fields()
            self._diagnostics = diagnostics.measure(self.world, self.case, self.scheme.grid.points, fields, self.time)
        return self._diagnostics

    def state(self) -> Fields:
        self._fields = None  # frees them before the state is copied
        return self.scheme.state()

    def state_hash(self) -> str:
        return global_hash(self.world, self.scheme.state())

    def close(self) -> None:
        self.scheme.close()

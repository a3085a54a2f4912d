"""A model: a scheme's state with its clock. It steps and is observed, and knows nothing of files."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats
from dycore.config import Configuration
from dycore.driver import diagnostics, planning
from dycore.driver.diagnostics import Diagnostics
from dycore.driver.schedule import Schedule, fit_step
from dycore.errors import SolutionError
from dycore.fields import vectors_in
from dycore.io import progress
from dycore.parallel import shared_memory
from dycore.parallel.reductions import global_hash
from dycore.parallel.world import World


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
        self.step = 0
        self._fields: Fields | None = None
        self._diagnostics: Diagnostics | None = None

    def start(self) -> None:
        """Take the case's initial state, and choose the time step."""
        configuration, settings, scheme = self.configuration, self.configuration.settings, self.scheme
        scheme.project()
        safe = scheme.stable_step(None)
        longest = scheme.stable_step(settings.cfl) if settings.cfl else safe
        with self.world.together():
            self.schedule = Schedule.of(configuration, settings.dt or fit_step(configuration, longest))
        scheme.check_step(self.schedule.dt)  # a refusal says more than the warning
        if self.schedule.dt > 1.000001 * safe and self.world.is_root:
            progress.warn(f"a step of {self.schedule.dt:.6g} may be unstable; the longest safe one is {safe:.6g}")

    def restore(self, state: Fields, schedule: Schedule, step: int) -> None:
        self.scheme.restore(state)
        self.schedule, self.step = schedule, step

    @property
    def time(self) -> float:
        return self.schedule.time(self.step)

    @property
    def day(self) -> float:
        return self.time / self.case.seconds_per_day

    def advance(self, stop: int) -> None:
        """Step until `step` is `stop`, without a global reduction. Afterwards, `raise_failure` if a rank `failed`."""
        schedule, self._fields, self._diagnostics = self.schedule, None, None
        if whole := range(self.step, min(stop, schedule.whole_steps)):
            self.scheme.advance(whole, schedule.dt)
        if self.step <= schedule.whole_steps < stop:
            self.scheme.advance(range(schedule.whole_steps, stop), schedule.dt, schedule.last_fraction)
        self.step = stop

    @property
    def failed(self) -> bool:
        """Whether the solution has gone wrong on this rank."""
        return self.scheme.failure is not None

    def raise_failure(self) -> None:
        """Report the first failure on all ranks. They hold the points in order, so it is the same on any count."""
        own = self.scheme.failure
        self.step, _, _, failure = self.world.min((*(own[:2] if own else (np.inf, 0)), self.world.rank, own))
        with self.world.together():
            raise SolutionError(
                f"{failure.what} at step {self.step} ({self.case.time_label} {self.day:.4g}), {failure.where}; "
                f"try a shorter step, such as --dt {self.schedule.dt / 2:.4g}, {self.case.equations.remedy}"
            )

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

"""The core of a model: a scheme's state with its clock. It steps and is observed, and knows nothing of files."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, pieces
from dycore.config import Configuration
from dycore.coupling.splitting import Coupling
from dycore.coupling.stateful import Stateful, shapes_of, state_of
from dycore.driver import planning
from dycore.driver.model import diagnostics
from dycore.driver.model.averaging import Averages
from dycore.driver.model.diagnostics import Diagnostics
from dycore.driver.model.present_fields import PresentFields
from dycore.driver.model.snapshot import Snapshot, sample
from dycore.driver.stepping.schedule import Schedule
from dycore.driver.stepping.step_control import StepControl
from dycore.errors import InputError, LateInputError, SolutionError
from dycore.grids.protocol import GridLevel
from dycore.parallel import shared_memory
from dycore.parallel.reductions import global_hash
from dycore.parallel.world import World
from dycore.schemes.protocol import CASE_FAULT, Failure


class Observer(Protocol):
    """Looks at the model between steps."""

    def next_step(self, schedule: Schedule, step: int) -> float:
        """The first step after this one at which `observe` must be called."""

    def observe(self, schedule: Schedule, step: int) -> None:
        """MPI-collective."""


class ModelCore:
    """Call `start` or `restore` once, and `close` at the end. Every method is MPI-collective except `sample`."""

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
        self.coupling = Coupling(
            self.scheme, configuration.catalogue, configuration.physics.processes, configuration.declared
        )
        self.control = StepControl(configuration, self.scheme, lambda: self.failed)
        self.present = PresentFields(configuration, self.scheme, self.coupling, lambda: self.step)
        self.averages = None
        if configuration.output.statistics:
            self.averages = Averages(configuration, self.scheme, self.present.at_least)
        self.observers: list[Observer] = [self.averages] if self.averages else []
        self._solution: list[Stateful] = [self.scheme, self.coupling]
        # Checkpoints keep these too, but they do not act on the solution, and its hash leaves them out.
        self._records: list[Stateful] = [self.coupling.budget, *filter(None, [self.averages])]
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
        self.coupling.start()
        time = take_over(self) if take_over else 0.0
        if self.averages:
            self.averages.begin(time)
        self.control.start(time)
        self.coupling.begin(time, self.schedule.dt)

    def restore(self, state: Fields, schedule: Schedule, step: int) -> None:
        """Take a stored state. The control must choose or keep its step before any step but the last, shorter one."""
        for part in (*self._solution, *self._records):
            part.restore(state)
        self.control.schedule, self.control.step = schedule, step

    @property
    def schedule(self) -> Schedule:
        return self.control.schedule

    @property
    def step(self) -> int:
        return self.control.step

    @property
    def time(self) -> float:
        return self.control.time

    @property
    def day(self) -> float:
        return self.time / self.case.seconds_per_day

    def advance(self, stop: int) -> None:
        """Step until `step` is `stop`, or until the schedule changes. Afterwards, `raise_failure` if a rank `failed`.

        The only global reductions are those of an adaptive step, a budget and the observers.
        """
        while self.step < stop:
            check = self.control.next_check()
            due = [observer.next_step(self.schedule, self.step) for observer in self.observers]
            until = int(min(stop, check, *due))
            self._forget_fields()
            for leg in self.schedule.legs(self.step, until):
                self.coupling.advance(*leg)
            self.control.step = until
            if until in due and self.world.max(self.failed)[0]:
                return
            for observer, step in zip(self.observers, due, strict=True):
                if step == until:
                    observer.observe(self.schedule, until)
            if until == check and self.control.adapt():
                return

    @property
    def _failure(self) -> Failure | None:
        return self.coupling.failure or self.control.failure

    @property
    def failed(self) -> bool:
        """Whether the solution has gone wrong on this rank."""
        return self._failure is not None

    def raise_failure(self) -> None:
        """Report the first failure on all ranks. They hold the points in order, so it is the same on any count."""
        own = self._failure
        order = (own.step, own.check) if own else (np.inf, 0)
        self.control.step, _, _, failure = self.world.min((*order, self.world.rank, own))
        when = f"at step {self.step} ({self.case.time_label} {self.day:.4g})"
        with self.world.together():
            if failure.check == CASE_FAULT:
                raise LateInputError(f"{failure.what}, {when}")
            where = f", {failure.where}" if failure.where else ""
            raise SolutionError(f"{failure.what} {when}{where}; {self.control.advice()}")

    def fields(self, names: Sequence[str] = ()) -> Fields:
        """The configuration's fields at this rank's points, and any of its available ones that are named."""
        wanted = [*{**self.configuration.output.computed, **dict.fromkeys(names)}]
        fields = self.present.with_standard(
            [name for name in wanted if name not in self.configuration.output.statistics]
        )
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
        """Replace prognostic fields and those of processes. Values that are the present ones change nothing."""
        self._forget_fields()
        self.coupling.replace_fields(fields, self.step)

    def set_fields(self, fields: Fields) -> None:
        """As `replace_fields`, and shorten the step if the new state needs that."""
        self.replace_fields(fields)
        self.control.follow_new_state()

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
        return self.present.levels([*self.configuration.output.computed])

    def diagnostics(self) -> Diagnostics:
        if self._diagnostics is None:
            budgeted = self.coupling.budget.densities
            points, fields = self.scheme.grid.points, self.fields()
            self._diagnostics = diagnostics.measure(self.world, self.case, points, fields, self.time, budgeted)
        return self._diagnostics

    def budget(self) -> dict[str, dict[str, float]]:
        """What each term has added to each quantity since the start. It is empty if the run has no physics."""
        self.fields()  # within a physics step, the budgets need what the fields have been given
        return self.coupling.contributions()

    def state(self) -> Fields:
        self.present.forget()  # frees the fields before the state is copied
        return state_of([*self._solution, *self._records])

    def state_shapes(self) -> Shapes:
        return shapes_of([*self._solution, *self._records])

    def state_hash(self) -> str:
        return global_hash(self.world, state_of(self._solution))

    def close(self) -> None:
        self.scheme.close()

"""The core of a model: a scheme's state with its clock. It steps and is observed, and knows nothing of files."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, pieces
from dycore.config import Configuration
from dycore.coupling.splitting import Coupling
from dycore.coupling.stateful import Stateful, shapes_of, state_of
from dycore.driver import planning
from dycore.driver.model import diagnostics, releasing, sampling
from dycore.driver.model.attribute_watch import AttributeWatch
from dycore.driver.model.cell_fields import CellFields
from dycore.driver.model.diagnostics import Diagnostics
from dycore.driver.model.present_fields import PresentFields
from dycore.driver.model.snapshot import Snapshot
from dycore.driver.model.statistics.averaging import Averages, Statistics
from dycore.driver.stepping.fallback import Fallback
from dycore.driver.stepping.schedule import Schedule
from dycore.driver.stepping.step_control import StepControl
from dycore.equations.base import Case
from dycore.equations.layered import layers_of
from dycore.errors import InputError, LateInputError, SolutionError
from dycore.grids.protocol import GridLevel, Points
from dycore.io import progress
from dycore.parallel import shared_memory
from dycore.parallel.reductions import global_hash
from dycore.parallel.world import World
from dycore.schemes.protocol import Failure


class Observer(Protocol):
    """Looks at the model between steps."""

    def next_step(self, schedule: Schedule, step: int) -> float:
        """The first step after this one at which `observe` must be called."""

    def observe(self, schedule: Schedule, step: int) -> None:
        """MPI-collective."""


class Witness(Protocol):
    """Is told what happens after a step has failed. Its methods are MPI-collective."""

    def went_back(self, is_final: bool) -> None:
        """The model is at an earlier state again. With `is_final`, that is the last sound one."""

    def look_at_failure(self) -> None:
        """The model is at the step before a final failure, and then at the failure."""


def in_degrees(case: Case, points: Points) -> tuple[Floats, Floats]:
    """The points' longitudes and latitudes in degrees, or x and y on the plane."""
    convert = np.degrees if case.equations.on_sphere else np.array
    return convert(points.lon), convert(points.lat)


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
        self._cells = CellFields(self.scheme.cells, configuration.catalogue) if self.scheme.cells else None
        self.averages = None
        if configuration.output.statistics:
            self.averages = Averages(configuration, self.scheme, self.present, self.coupling, self._cells)
        self.observers: list[Observer] = [self.averages] if self.averages else []
        self._solution: list[Stateful] = [self.scheme, self.coupling]
        # Checkpoints keep these too, but they do not act on the solution, and its hash leaves them out.
        self._records: list[Stateful] = [self.coupling.budget, *filter(None, [self.averages])]
        parts = [*self._solution, *self._records]
        self._fallback = Fallback(world, self.control, parts, configuration.problem.stored)
        self._stored: list[Stateful] = [*parts, self.control.caution, self._fallback]
        self._watch = AttributeWatch(configuration)
        self._forget_fields()

    def _forget_fields(self) -> None:
        self.present.forget()
        self._statistics: Statistics | None = None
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
        for part in self._stored:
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
        """Step until `step` is `stop`, or until the schedule changes. Afterwards, `recover` if a rank `failed`.

        The only global reductions are those of an adaptive step, a budget and the observers.
        """
        while self.step < stop:
            if not self.keep_fallback():
                return
            check = self.control.next_check()
            due = [observer.next_step(self.schedule, self.step) for observer in self.observers]
            until = int(min(stop, check, self._fallback.next_step(), *due))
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

    def keep_fallback(self) -> bool:
        """Keep the present state to go back to, if that is due. Returns False if it has failed."""
        if not self._fallback.is_due:
            return True
        if self.world.max(self.failed)[0]:
            return False
        self._forget_fields()
        self._fallback.renew()
        return True

    def choose_step(self) -> None:
        """Take the step that the settings ask for, from the present state on."""
        self._fallback.forget()
        self.control.choose_step()

    @property
    def _failure(self) -> Failure | None:
        return self.coupling.failure or self.control.failure

    @property
    def failed(self) -> bool:
        """Whether the solution has gone wrong on this rank."""
        return self._failure is not None

    def recover(self, witness: Witness | None = None) -> None:
        """After a failure, go back and take shorter steps. Where that cannot help, raise an error on all ranks."""
        own = self._failure
        # The ranks hold the points in order, so the first failure is the same on any count.
        order = (own.step, own.check) if own else (np.inf, 0)
        self.control.step, _, _, failure = self.world.min((*order, self.world.rank, own))
        when = f"at step {self.step} ({self.case.time_label} {self.day:.4g})"
        event = f"{failure.what} {when}" + (f", {failure.where}" if failure.where else "")
        can_go_back = self.control.goes_back and self._fallback.moment is not None
        can_go_back &= not failure.is_case_fault or failure.is_overshoot
        if can_go_back:
            self._forget_fields()
            self._fallback.go_back()
            goes_on = self._fallback.shorten()
            if witness:
                witness.went_back(is_final=not goes_on)
            if goes_on:
                back = f"going back to {self.case.time_label} {self.day:.4g}, with a step of {self.schedule.dt:.6g}"
                if self.world.is_root:
                    progress.warn(f"{event}; {back}")
                return
        if failure.is_case_fault:
            self.control.step = failure.step
            raise self.world.shared(LateInputError(f"{failure.what}, {when}"))
        with np.errstate(all="ignore"):
            advice = self.control.advice(self.scheme.suspects(failure), was_retried=can_go_back)
            if can_go_back and witness:
                self._replay(failure.step, witness)
        self.control.step = failure.step
        raise self.world.shared(SolutionError(f"{event}; {advice}"))

    def _replay(self, failing_step: int, witness: Witness) -> None:
        self.present.is_checked = False
        for stop in (failing_step - 1, failing_step):
            while self.step < stop and not self.world.max(self.failed)[0]:
                self.advance(stop)
            witness.look_at_failure()

    def fields(self, names: Sequence[str] = ()) -> Fields:
        """The configuration's fields at this rank's points, and any of its available ones that are named."""
        wanted = [*{**self.configuration.output.computed, **dict.fromkeys(names)}]
        fields = self.present.with_standard(
            [name for name in wanted if name not in self.configuration.output.statistics]
        )
        if self.averages:
            self._statistics = self._statistics or self.averages.statistics(self.schedule, self.time)
            fields = fields | self._statistics.fields()
        return {name: fields[name] for name in wanted}

    def check_positive(self, fields: Fields) -> None:
        """Refuse new prognostic fields that are not above zero, or a case's own limit, where they must be. Local."""
        layers = layers_of(self.case)
        for name in (name for name in self.case.equations.positive if name in fields):
            lowest = layers.lowest_surface_pressure if layers and name == "surface_pressure" else 0.0
            if (low := fields[name] <= lowest).any():
                limit = f"{lowest:.6g} Pa, where these hybrid levels cross," if lowest else "zero,"
                where = self.scheme.grid.describe_point(int(low.argmax()) % low.shape[-1])
                raise InputError(f"{name} must be above {limit} and is not at {where}")

    def replace_fields(self, fields: Fields) -> None:
        """Replace prognostic fields and those of processes."""
        self._forget_fields()
        self.coupling.replace_fields(fields, self.step)

    def set_fields(self, fields: Fields) -> None:
        """As `replace_fields`, and shorten the step if need be. A state that no step can follow is refused."""
        present = self.fields([*fields])
        if not self.world.max(any((fields[name] != present[name]).any() for name in fields))[0]:
            return  # without ending the step of the physics or of the tracers
        parts = [*self._solution, self.coupling.budget]
        before = state_of(parts)
        with np.errstate(all="ignore"):
            self.replace_fields(fields)
        try:
            self.control.follow_new_state()
        except InputError:
            for part in parts:
                part.restore(before)
            self._forget_fields()
            self.control.forget_state()
            raise
        self._fallback.forget()  # going back would undo this

    @property
    def points(self) -> Points:
        return self.scheme.grid.points

    def coordinates(self) -> tuple[Floats, Floats]:
        return in_degrees(self.case, self.points)

    def snapshot(self, names: Sequence[str] = ()) -> Snapshot:
        fields, grid = self.fields(names), self.scheme.grid
        return Snapshot(
            self.world,
            self.configuration,
            grid,
            fields,
            self.present.functions,
            self._statistics,
            self.time,
            self._cells,
        )

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        """Some present fields, other than statistics, at locations that this rank owns."""
        sampler = partial(self.scheme.grid.sample, lon=lon, lat=lat)
        return sampling.sample(self.configuration, sampler, fields, self.present.functions, lon, lat)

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
        if self.world.is_root:
            self._watch.warn()
        self.present.forget()  # frees the fields before the state is copied
        return state_of(self._stored)

    def state_shapes(self) -> Shapes:
        return shapes_of(self._stored)

    def state_hash(self) -> str:
        return global_hash(self.world, state_of(self._solution))

    def close(self) -> None:
        self.scheme.close()
        releasing.note_closed(planning.model_bytes(self.configuration, self.world.size))

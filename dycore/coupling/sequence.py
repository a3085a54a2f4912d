"""The processes that act after the dynamics, in their order and each at its own interval."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dycore.arrays import Fields, Floats, Shapes
from dycore.coupling import trial
from dycore.coupling.acting import ActingProcess
from dycore.coupling.budget import Ledger, new_ledger
from dycore.coupling.conversion import Conversion
from dycore.coupling.declarations import Declared, NamedProcess
from dycore.coupling.physics_step import Call, PhysicsStep
from dycore.coupling.process_fields import ProcessFields
from dycore.coupling.stateful import shapes_of, state_of
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.errors import InputError, LateInputError
from dycore.io import progress
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parameters import seconds
from dycore.physics.columns import Buffer
from dycore.schemes.protocol import Scheme, SchemeOptions

CLOCK = "physics_clock"


def _multiples(time: float, interval: float) -> int:
    """How many whole intervals a time holds, where it may fall short of the last by a rounding."""
    return math.floor(time / interval * (1 + 1e-13))


class Completed(NamedTuple):
    fields: Fields
    of_processes: Fields  # those among them that processes hold, in their own columns
    ledger: Ledger  # what the budgets lack of them
    accumulated: Fields  # as in ProcessFields


class ProcessSequence:
    """A physics step is one step of the dynamics, or of the tracers where those take longer ones.

    So a process always sees the tracers and the flow at the same time. Every method is MPI-collective.
    """

    def __init__(
        self,
        scheme: Scheme[Case, SchemeOptions],
        conversion: Conversion,
        catalogue: Catalogue,
        processes: Sequence[NamedProcess],
        declared: Mapping[str, Declared],
    ) -> None:
        self._scheme, self._world, self._conversion, self._catalogue = scheme, scheme.world, conversion, catalogue
        self._acting = [ActingProcess(scheme, conversion, each) for each in processes]
        self._intervals = [seconds(each.process.every) if each.process.every else None for each in processes]
        self._step = PhysicsStep(scheme.case, catalogue)
        self.fields = ProcessFields(processes, declared, catalogue, conversion.point_count)
        with self._world.together():
            if scheme.refinement and self.fields.names:
                raise InputError(f"{self.fields.names[0]} needs points that stay the same, so levels must be 1")
        self._time, self._steps_behind = 0.0, 0  # of the dynamics: its time, and its steps since the last physics step
        self._acted_until = [0.0] * len(processes)

    def start(self) -> None:
        for acting in self._acting:
            acting.start()
        surface_pressure = self._conversion.read().get("surface_pressure")
        with self._world.together():
            self.fields.start(self._scheme.case, self._conversion.points, surface_pressure)

    def begin(self, time: float) -> None:
        self._time, self._acted_until = time, [time] * len(self._acting)

    def try_out(self, dt: float) -> None:
        """Call each process on a copy of the state, so that a slip shows before anything is written."""
        buffer = self._conversion.buffer(self._time + dt)
        calls = self._calls([number for number, every in enumerate(self._intervals) if every != math.inf])
        with self._world.together():
            mixes_columns = trial.try_out(self._step, calls, buffer, self.fields, self._step.state_names)
        for call, mixes in zip(calls, self._world.max(*mixes_columns) if calls else (), strict=True):
            if mixes and self._world.is_root:
                progress.warn(
                    f"{type(call.acting.process).__name__}.apply gives a column another result when other columns "
                    "come with it, or when it is called again, so the run depends on the rank count"
                )

    def after_step(self, time: float, ledger: Ledger) -> None:
        """Let the processes act that are due, now that the dynamics has reached that time."""
        self._time, self._steps_behind = time, self._steps_behind + 1
        shortcuts = self._scheme.access.shortcuts
        timed = [
            number
            for number, (every, since) in enumerate(zip(self._intervals, self._acted_until, strict=True))
            if every and _multiples(time, every) > _multiples(since, every)
        ]
        if timed or self._steps_behind >= (shortcuts.tracer_steps if shortcuts else 1):
            self._act(sorted([*timed, *self._behind()]), ledger)

    def _behind(self) -> list[int]:
        """The processes that act in every physics step, if the dynamics has gone on since the last."""
        return [number for number, every in enumerate(self._intervals) if every is None and self._steps_behind]

    @property
    def is_behind(self) -> bool:
        return bool(self._behind())

    def catch_up(self, ledger: Ledger) -> None:
        """End the physics step early."""
        self._act(self._behind(), ledger)

    def _calls(self, numbers: Sequence[int]) -> list[Call]:
        return [Call(self._acting[number], self._acted_until[number]) for number in numbers]

    def _act(self, numbers: Sequence[int], ledger: Ledger) -> None:
        self._steps_behind = 0
        if not numbers:
            return
        if shortcuts := self._scheme.access.shortcuts:
            shortcuts.catch_up_tracers()
        buffer = self._conversion.buffer(self._time)
        originals = self._step.take(self._calls(numbers), buffer, self.fields, ledger)
        self._conversion.store(buffer.fields, originals)
        for number in numbers:
            self._acted_until[number] = self._time

    def completed(self, of_scheme: Fields) -> Completed:
        """The scheme's fields and those of the processes.

        Within a physics step the processes catch up on a copy, so that looking does not change the solution.
        """
        ledger = new_ledger()
        if not self.is_behind:
            return self._completed(of_scheme, self.fields, ledger)
        case, own = self._scheme.case, self.fields.copy()
        buffer = Buffer(case, self._conversion.points, self._conversion.of_copies(of_scheme), self._time)
        with self._world.together():
            try:
                originals = self._step.take(self._calls(self._behind()), buffer, own, ledger, on_copy=True)
            except InputError as fault:
                raise LateInputError(
                    f"{fault}, at {case.time_label} {self._time / case.seconds_per_day:.4g}"
                ) from fault
        return self._completed(of_scheme | self._conversion.updated(buffer.fields, originals), own, ledger)

    def _completed(self, of_scheme: Fields, own: ProcessFields, ledger: Ledger) -> Completed:
        totals = own.totals()
        return Completed(of_scheme | self._conversion.at_points(totals), totals, ledger, own.accumulated)

    def at_points(self) -> Fields:
        """The fields that the processes hold, at the scheme's points. It does not communicate."""
        return self._conversion.at_points(self.fields.totals())

    def replace(self, name: str, values: Floats) -> None:
        """Give one of those fields these values at the scheme's points."""
        self.fields.replace(name, self._conversion.in_columns(values, self.fields.total(name)))

    def state_shapes(self) -> Shapes:
        return shapes_of([*self._acting, self.fields]) | {CLOCK: shape_of_numbers(self._world, 2 + len(self._acting))}

    def state(self) -> Fields:
        clock = stored_numbers(self._world, [self._time, self._steps_behind, *self._acted_until])
        return state_of([*self._acting, self.fields]) | {CLOCK: clock}

    def restore(self, state: Fields) -> None:
        for acting in self._acting:
            acting.restore(state)
        self.fields.restore(state)
        self._time, steps_behind, *self._acted_until = restored_numbers(self._world, state[CLOCK])
        self._steps_behind = int(steps_behind)

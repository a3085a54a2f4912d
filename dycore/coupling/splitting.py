"""The operator splitting: the order in which the physics and the dynamics act within a step.

    tendencies, first half
      smooth processes, first half, in reverse order
        the dynamics
      smooth processes, second half
      the other processes, if they are due
    tendencies, second half

The smooth processes are the built-in ones at the head of the list that have no interval of their own. Their halves
make the splitting second order in time (Strang 1968). They act at the nodes, even where the others have cells.
"""

from collections.abc import Mapping, Sequence
from itertools import takewhile

import numpy as np

from dycore.arrays import Fields, Shapes
from dycore.coupling.acting import ActingProcess
from dycore.coupling.budget import DISSIPATION, Budget, new_ledger
from dycore.coupling.cell_conversion import CellConversion
from dycore.coupling.conversion import Conversion, DirectBuffer
from dycore.coupling.declarations import Declared, NamedProcess
from dycore.coupling.sequence import ProcessSequence
from dycore.coupling.stateful import Stateful, shapes_of, state_of
from dycore.coupling.tendencies import TENDENCIES, TendencyCoupling
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.evaluation import deferred_faults, is_built_in
from dycore.equations.tendencies import has_tendencies
from dycore.errors import InputError, OvershootError
from dycore.schemes.protocol import CASE_FAULT, LATE_CASE_FAULT, Failure, Scheme, SchemeOptions
from dycore.schemes.time_stepping import Step

AFTER_PHYSICS = 1 << 30  # the check that comes last in a step


def is_smooth(named: NamedProcess) -> bool:
    """A user's subclass of a smooth process may do anything."""
    return named.process._is_smooth and is_built_in(type(named.process)) and not named.process.every


class Coupling:
    """A scheme's dynamics with all the physics of a run. Every method is MPI-collective."""

    def __init__(
        self,
        scheme: Scheme[Case, SchemeOptions],
        catalogue: Catalogue,
        processes: Sequence[NamedProcess],
        declared: Mapping[str, Declared],
    ) -> None:
        self._scheme, self._catalogue, self._conversion = scheme, catalogue, Conversion(scheme, catalogue)
        self._smooth = [ActingProcess(scheme, self._conversion, each) for each in takewhile(is_smooth, processes)]
        self._is_direct = not getattr(scheme.case, "_weighed_water", ())  # else the state has no plain temperature
        self._sequence = self._tendencies = None
        if others := processes[len(self._smooth) :]:
            conversion = CellConversion(scheme, catalogue, scheme.cells) if scheme.cells else self._conversion
            self._sequence = ProcessSequence(scheme, conversion, catalogue, others, declared)
        terms = [each.term for each in processes]
        if has_tendencies(scheme.case):
            terms.append(TENDENCIES)
        samples_tracers = any(each.process._changes_air for each in self._smooth)
        self.budget = Budget(scheme, self._conversion, catalogue, terms[::-1], samples_tracers)
        if has_tendencies(scheme.case):
            self._tendencies = TendencyCoupling(scheme, catalogue, self.budget, self._fields_for_tendencies)
        self.has_physics = bool(terms)
        self._parts: list[Stateful] = [*self._smooth, *filter(None, [self._sequence, self._tendencies])]
        self._failure: Failure | None = None
        self._ledger_of_copy = new_ledger()  # what `completed` has added beyond the state
        self._accumulated_by_copy: Fields = {}
        self._held_by_copy: Fields = {}

    def start(self) -> None:
        """Call this after the scheme's `project`."""
        for acting in self._smooth:
            acting.start()
        if self._sequence:
            self._sequence.start()
        if self._tendencies:
            self._tendencies.start()

    def begin(self, time: float, dt: float) -> None:
        """Call this once the first state, its time and the step are settled."""
        if self._sequence:
            self._sequence.begin(time)
            self._sequence.try_out(dt)

    @property
    def failure(self) -> Failure | None:
        """The first failure on this rank, of the dynamics or of the physics."""
        return min(filter(None, [self._failure, self._scheme.failure]), default=None)

    def advance(self, steps: range, dt: float, fraction: float, offset: float) -> None:
        """As `Scheme.advance`. The only global reductions are those of the budget, in the steps that it samples."""
        if not (self.has_physics or self.budget.quantities):
            self._scheme.advance(steps, dt, fraction, offset)
            return
        self._ledger_of_copy = new_ledger()
        # NumPy need not warn of a state that has gone wrong, since that is reported as a failure.
        with deferred_faults(self._scheme.case) as faults, np.errstate(all="ignore"):
            for number in steps:
                step = Step(number, dt, fraction, offset)
                self._before_dynamics(step)
                self._note(faults, number + 1, CASE_FAULT)
                self._scheme.advance(range(number, number + 1), dt, fraction, offset)
                self._after_dynamics(step)
                self._note(faults, number + 1, LATE_CASE_FAULT)

    def _note(self, faults: Sequence[InputError], step: int, check: int) -> None:
        if faults and not self._failure:
            self._failure = Failure(step, check, str(faults[0]), "", isinstance(faults[0], OvershootError))

    def _before_dynamics(self, step: Step) -> None:
        budget, half = self.budget, step.length / 2
        if self._tendencies:
            self._tendencies.before(step)
        budget.begin_step(step)
        for acting in reversed(self._smooth):
            self._apply_smooth(acting, step.time(), step.time(), half)
        budget.estimate_forcing(step.time(), half)

    def _after_dynamics(self, step: Step) -> None:
        budget, half = self.budget, step.length / 2
        budget.estimate_forcing(step.time(1.0), half)
        budget.sample(DISSIPATION)
        for acting in self._smooth:
            self._apply_smooth(acting, step.time(1.0), step.time(0.5), half)
        budget.end_step(step)
        if self._sequence:
            self._sequence.after_step(step.time(1.0), budget.ledger)
        if self._tendencies:
            self._tendencies.after(step)
            self._check_after(self._tendencies, step.number + 1)

    def _check_after(self, tendencies: TendencyCoupling, step: int) -> None:
        access = self._scheme.access
        for name in filter(tendencies.has_rate, self._scheme.case.equations.positive):
            if not ((access.shortcuts.read(name) if access.shortcuts else access.read())[name] > 0).all():
                self._failure = self._failure or self.unphysical(access.read(), step)

    def unphysical(self, fields: Fields, step: int) -> Failure | None:
        """The kernels check a state before the physics has finished its step. This does not communicate."""
        equations = self._scheme.case.equations
        if not self.has_physics or all((fields[name] > 0).all() for name in equations.positive):
            return None
        point, what = equations.first_invalid(fields)
        where = f"{self._scheme.grid.describe_point(point)}, through the case's physics"
        return Failure(step, AFTER_PHYSICS, what, where)

    def _apply_smooth(self, acting: ActingProcess, dynamics_time: float, since: float, seconds: float) -> None:
        buffer = self._conversion.buffer(dynamics_time, direct=self._is_direct)
        acting.apply(buffer, since, seconds, self._scheme.case.equations.prognostic)
        if buffer.before or not isinstance(buffer, DirectBuffer):
            self._conversion.store(buffer.fields, buffer.before)
        self.budget.sample(acting.term)

    @property
    def is_behind(self) -> bool:
        """Whether the model is within a physics step, so that its state lacks some physics."""
        return self._sequence is not None and self._sequence.is_behind

    def process_fields(self) -> Fields:
        """The fields that the processes hold, as they last left them. It does not communicate."""
        return self._sequence.at_points() if self._sequence else {}

    def completed(self, of_scheme: Fields) -> Fields:
        """The scheme's fields with those of the processes, and with any physics that they still lack."""
        if self._sequence is None:
            return of_scheme
        fields, self._held_by_copy, self._ledger_of_copy, self._accumulated_by_copy = self._sequence.completed(
            of_scheme
        )
        return fields

    @property
    def accumulated(self) -> Fields:
        """An array for each diagnostic whose values, times the seconds of each call, are to be added up."""
        return self._sequence.fields.accumulated if self._sequence else {}

    def accumulated_so_far(self) -> Fields:
        """Those sums up to the fields that were last `completed`."""
        return self._accumulated_by_copy if self.is_behind else self.accumulated

    def in_own_columns(self) -> Fields:
        """The fields that the processes hold, as they were last `completed`, but on their cells if they have any."""
        if self._sequence is None:
            return {}
        return self._held_by_copy if self.is_behind else self._sequence.fields.totals()

    def _fields_for_tendencies(self) -> Fields:
        scheme, wanted = self._scheme, self._scheme.case.tendency_inputs
        if not wanted:
            return scheme.access.read()
        fields = scheme.fields() | scheme.access.derived(wanted) | self.process_fields()
        return {name: np.array(values) for name, values in fields.items()}

    def contributions(self) -> dict[str, dict[str, float]]:
        """The budgets up to the fields that were last `completed`, by quantity and term."""
        return self.budget.contributions(self._ledger_of_copy)

    def replace_fields(self, fields: Fields, step: int) -> None:
        """Replace prognostic fields, tracers and the fields of processes, after that many steps."""
        scheme, self._ledger_of_copy = self._scheme, new_ledger()
        if self._sequence:
            with deferred_faults(scheme.case) as faults:
                self._sequence.catch_up(self.budget.ledger)
            self._note(faults, step, CASE_FAULT)
            for name in fields.keys() & self._sequence.fields.names:
                self._sequence.replace(name, fields[name])
        names = [name for name in self._catalogue.prognostic if name in fields]
        if scheme.access.shortcuts and fields.keys() & scheme.case.equations.air_follows:
            scheme.access.shortcuts.catch_up_tracers()  # with the air that they have travelled in
        with scheme.replacing_fields():
            for _ in range(scheme.access.passes_to_set if names else 0):
                present = scheme.fields()
                scheme.access.add({name: fields[name] - present[name] for name in names}, 1.0)

    def replace_in_own_columns(self, fields: Fields) -> None:
        """The inverse of `in_own_columns`."""
        for name, values in fields.items():
            assert self._sequence is not None
            self._sequence.fields.replace(name, values)

    def state_shapes(self) -> Shapes:
        return shapes_of(self._parts)

    def state(self) -> Fields:
        return state_of(self._parts)

    def restore(self, state: Fields) -> None:
        self._failure = self._scheme.failure = None
        self._ledger_of_copy = new_ledger()
        for part in self._parts:
            part.restore(state)

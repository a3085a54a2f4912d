"""Couples a case's tendencies to the dynamics, to second order with one evaluation in an interval.

The rates are evaluated at the start of an interval of `tendency_steps`. Half of its increment is added then, and half
at its end. That second half should have had the rates at the end, so the next interval, which evaluates
those, makes up the difference.
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, aligned_zeros, padded_length
from dycore.coupling.budget import Budget
from dycore.equations import tendencies
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.evaluation import view_for
from dycore.equations.tendencies import Tendencies
from dycore.errors import InputError
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.schemes.protocol import Scheme, SchemeOptions
from dycore.schemes.time_stepping import Step

RATE, CLOCK, OWN_ARRAY, OWN_NUMBER = "tendency_of_", "tendency_clock", "physics_array_", "physics_number_"
TENDENCIES = "tendencies"  # its term in the budgets


class TendencyCoupling:
    """Every method is MPI-collective."""

    def __init__(
        self, scheme: Scheme[Case, SchemeOptions], catalogue: Catalogue, budget: Budget, inputs: Callable[[], Fields]
    ) -> None:
        """`inputs` returns the present fields, with those that the case's `tendency_inputs` names."""
        self._scheme, self._case, self._world = scheme, scheme.case, scheme.world
        self._catalogue, self._budget, self._inputs = catalogue, budget, inputs
        with self._world.together():
            if scheme.refinement:
                raise InputError("tendencies need points that stay the same, so they cannot run with levels above 1")
        self._names = tendencies.changed_fields(self._case, catalogue)
        self._tracers = [name for name in self._names if name in catalogue.tracers]
        self._case.physics_state = {}
        self._rates: Fields = {}  # the last ones, of each field that has had any
        self._buffers: Fields = {}  # by field: those rates, and their blend with the ones before
        # In seconds: how much of the interval has passed, and for how long the rates were last added.
        self._elapsed = self._added = 0.0

    def start(self) -> None:
        """Try the method on a copy of the case, so that a slip shows before anything is written."""
        self._tendencies = Tendencies(self._case, self._catalogue, *self._scheme.grid.points[:2])
        trial, fields = copy.copy(self._case), self._inputs()
        trial.physics_state = {}
        with self._world.together():
            tried = Tendencies(trial, self._catalogue, *self._scheme.grid.points[:2])
            for name, rates in tried.at(0.0, fields).items():
                tried.require_finite(name, rates)
        self._own_state(trial)

    def _steps_left(self, step: Step) -> int:
        """The steps left in this interval, with the present one. A shorter step is an interval of its own."""
        interval = self._case.tendency_steps
        return 1 if step.fraction < 1 else interval - math.floor(step.number + step.offset) % interval

    def before(self, step: Step) -> None:
        if self._elapsed:
            return
        returned = self._tendencies.at(step.time(), self._inputs())
        half = self._steps_left(step) * step.length / 2
        # What is due is `seconds` of the new rates, less `added` seconds of the earlier ones.
        seconds = half + self._added
        if seconds == 0:  # `added` is negative after an interval that was cut short, so the two may cancel
            seconds = 1e-15 * half
        weight = -self._added / seconds
        blends = {name: self._keep(name, returned.get(name), weight) for name in self._rates | returned}
        self._add(blends, seconds)
        self._added = half

    def _keep(self, name: str, rates: Floats | None, weight: float = 0.0) -> Floats:
        """Keep a copy of the rates. Returns them plus `weight` times the earlier ones."""
        shape = self._shape(name)
        size = math.prod(shape)
        if name not in self._buffers:
            self._buffers[name] = aligned_zeros(2, padded_length(size))
            self._rates[name] = self._buffers[name][0, :size].reshape(shape)
        kept, blend = self._buffers[name]
        if not _kernels.rates.replace(kept, np.zeros(size) if rates is None else rates.ravel(), weight, blend):
            self._tendencies.require_finite(name, self._rates[name])
            kept[:] = blend[:] = 0
        return blend[:size].reshape(shape)

    def has_rate(self, name: str) -> bool:
        return name in self._rates

    def _shape(self, name: str) -> tuple[int, ...]:
        return self._catalogue.shape(name, self._scheme.point_count)

    def after(self, step: Step) -> None:
        self._elapsed += step.length
        if self._steps_left(step) == 1:
            self._added, self._elapsed = self._elapsed - self._added, 0.0
            self._add(self._rates, self._added)

    def _add(self, rates: Fields, seconds: float) -> None:
        """Changing a tracer may be collective, and the ranks need not return the same names."""
        access = self._scheme.access
        rates = rates | {name: np.zeros(self._shape(name)) for name in self._tracers if name not in rates}
        if self._tracers and access.shortcuts:
            access.shortcuts.catch_up_tracers()
        with self._budget.entering(TENDENCIES, [*rates]):
            access.add(rates, seconds)

    def state_shapes(self) -> Shapes:
        shapes: Shapes = {RATE + name: self._shape(name)[::-1] for name in self._names}
        shapes[CLOCK] = shape_of_numbers(self._world, 2)
        for name, shape in self._scheme.problem.stored.items():
            if name.startswith(OWN_ARRAY):
                shapes[name] = (self._scheme.point_count, *shape[1:])
            elif name.startswith(OWN_NUMBER):
                shapes[name] = shape_of_numbers(self._world, 1)
        return shapes

    def state(self) -> Fields:
        own = self._own_state(self._case)
        rates = {RATE + name: self._rates.get(name, np.zeros(self._shape(name))).T.copy() for name in self._names}
        return rates | {CLOCK: stored_numbers(self._world, [self._elapsed, self._added])} | own

    def _own_state(self, case: Case) -> Fields:
        """The case's `physics_state` as a checkpoint holds it. It is refused if a restart would not get it back."""
        label, state = f"{type(case).__name__}.physics_state", {}
        with self._world.together():
            checked = tendencies.checked_state(case, self._scheme.point_count)
        self._world.require_same({f"the list of names in {label}": [*checked]})
        numbers = {name: values.tobytes() for name, values in checked.items() if not values.ndim}
        of_root = self._world.broadcast(numbers)
        with self._world.together():
            for name in checked:
                if numbers.get(name) != of_root.get(name):
                    raise InputError(f"{label}[{name!r}] differs between the ranks; make it an array like lon")
        for name, values in checked.items():
            if values.ndim:
                state[OWN_ARRAY + name] = np.moveaxis(values, -1, 0).copy()
            else:
                state[OWN_NUMBER + name] = stored_numbers(self._world, [values.item()])
        return state

    def restore(self, state: Fields) -> None:
        if hasattr(self, "_tendencies"):  # the model goes back, to before some of this was set
            self._case.physics_state.clear()
        self._tendencies = Tendencies(self._case, self._catalogue, *self._scheme.grid.points[:2])
        self._elapsed, self._added = restored_numbers(self._world, state[CLOCK])
        for name in self._names:
            if name in self._rates or state[RATE + name].any():
                self._keep(name, state[RATE + name].T)
        for name, values in state.items():
            if name.startswith(OWN_ARRAY):
                own = view_for(self._case, np.ascontiguousarray(np.moveaxis(values, 0, -1)))
                self._case.physics_state[name.removeprefix(OWN_ARRAY)] = own
            elif name.startswith(OWN_NUMBER):
                (self._case.physics_state[name.removeprefix(OWN_NUMBER)],) = restored_numbers(self._world, values)

"""The budgets of a forced run: what each term has added to the mass, energy, angular momentum and each tracer.

Whatever may switch on and off is entered in a ledger each time that it acts, without rounding and without a message.
The smooth processes and the dynamics cost little more than reading the integrals around them, so they are sampled in
some steps only, and their rates are interpolated.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, pieces
from dycore.coupling.conversion import Conversion
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.column_fields import ColumnFields, budgeted_densities, summed_densities, tracer_densities
from dycore.equations.evaluation import Evaluation
from dycore.equations.forcing import is_forced
from dycore.equations.shallow_water import RATES
from dycore.equations.tendencies import steps_per_call
from dycore.parallel.reductions import ExactSum, expansions, totals
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.schemes.protocol import Scheme, SchemeOptions
from dycore.schemes.time_stepping import Step

DISSIPATION, FORCING = "dissipation", "forcing"
SAMPLED, LEDGER = "budget", "budget_ledger"  # in a checkpoint
SAMPLES = 12  # at least, in a day, or in a case's standard time between outputs if that is shorter
MOST_STEPS_APART = 64

# This rank's part of what has been added, by term and quantity.
Ledger = defaultdict[tuple[str, str], ExactSum]


def new_ledger() -> Ledger:
    return defaultdict(ExactSum)


class Budget:
    """Without any physics or forcing it has no `quantities`, and does nothing. Every method is MPI-collective."""

    def __init__(
        self,
        scheme: Scheme[Case, SchemeOptions],
        conversion: Conversion,
        catalogue: Catalogue,
        terms: Sequence[str],
        samples_tracers: bool,
    ) -> None:
        """`samples_tracers` tells whether a process that is sampled can change their masses."""
        self._samples_tracers = samples_tracers
        self._scheme, self._case, self._world, self._conversion = scheme, scheme.case, scheme.world, conversion
        self._densities = budgeted_densities(self._case, catalogue)
        self._of_tracers = tracer_densities(self._case, catalogue)
        self._terms = [*terms, FORCING, DISSIPATION] if is_forced(self._case) else [*terms, DISSIPATION]
        self.quantities = self._quantities() if len(self._terms) > 1 else []
        self.densities = [each for each in self._densities if each.quantity in self.quantities]
        self.ledger = new_ledger()

        self._window = steps_per_call(self._case)  # the steps that are sampled together
        self._sampled = np.zeros(2 + 3 * len(self._terms) * len(self.quantities))
        # The time since the last window ended, and the part of it that lies in an unfinished one.
        self._seconds = self._sampled[:2]
        self._total, self._rate, self._in_window = self._sampled[2:].reshape(3, len(self._terms), len(self.quantities))
        self._changes: Ledger | None = None  # within a step that is sampled
        self._reading: dict[str, ExactSum] = {}

    def _quantities(self) -> list[str]:
        """A run goes on with the budgets that its checkpoint has, which in an older one are the first two or none."""
        names, stored = list(dict.fromkeys(each.quantity for each in self._densities)), self._scheme.problem.stored
        if not stored:
            return names
        return names[: (stored[SAMPLED][0] - 2) // (3 * len(self._terms))] if SAMPLED in stored else []

    def _keys(self) -> list[tuple[str, str]]:
        return list(product(self._terms, self.quantities))

    def contributions(self, further: Ledger) -> dict[str, dict[str, float]]:
        """What each term has added since the start, by quantity and term, with these further entries."""
        if not self.quantities:
            return {}
        sums = [ExactSum() for _ in self._keys()]
        for total, key in zip(sums, self._keys(), strict=True):
            total.add_sum(self.ledger[key])
            total.add_sum(further[key])
        entered = np.reshape(totals(self._world, sums), self._total.shape)
        found = self._total + self._seconds[0] * self._rate + entered + 0.0
        return {
            name: dict(zip(self._terms, found[:, k].tolist(), strict=True)) for k, name in enumerate(self.quantities)
        }

    def _read(self, with_tracers: bool = True) -> Fields:
        """This rank's terms in the integrals."""
        shortcuts, area = self._scheme.access.shortcuts, self._scheme.grid.points.area
        quick, densities = {}, self._densities
        if shortcuts:
            quick, densities = shortcuts.integrals(), self._of_tracers if with_tracers else []
        found = summed_densities(densities, self._case, self._conversion.columns())
        return quick | {name: area * values for name, values in found.items()}

    @contextmanager
    def entering(self, term: str, changed: Sequence[str]) -> Iterator[None]:
        """Enter in the ledger what happens to the state meanwhile, where only these fields change."""
        # Without shortcuts a reading may be collective, and other ranks may change other fields.
        if not self.quantities or (self._scheme.access.shortcuts and not changed):
            yield
            return
        with_tracers = any(name in density.of for density in self._of_tracers for name in changed)
        before = self._read(with_tracers)
        yield
        for name, values in self._read(with_tracers).items():
            self.ledger[term, name].add(values - before[name])

    def begin_step(self, step: Step) -> None:
        if self.quantities and self._is_sampled(step):
            self._changes, self._reading = new_ledger(), self._summed()

    def _is_sampled(self, step: Step) -> bool:
        if FORCING in self._terms:  # it may switch on and off, and costs far more than the readings
            return True
        standard = min(self._case.output_days, 1) * self._case.seconds_per_day
        steps_apart = int(min(standard / (SAMPLES * step.dt), MOST_STEPS_APART))
        window = math.floor(step.number + step.offset) // self._window
        is_first = step.number < self._window  # a run that starts from another may begin between two samples
        return is_first or window % max(1, steps_apart // self._window) == 0

    def _summed(self) -> dict[str, ExactSum]:
        """A reading that can be compared with one on other points, since a step may refine the grid."""
        sums = defaultdict[str, ExactSum](ExactSum)
        for name, values in self._read(self._samples_tracers).items():
            sums[name].add(values)
        return sums

    def sample(self, term: str) -> None:
        """In a step that is sampled, credit a term with the change since the last reading."""
        if self._changes is None:
            return
        earlier, self._reading = self._reading, self._summed()
        # Tracers that lag behind the dynamics are advected conservatively, but cannot be read in step with it.
        lagging = term == DISSIPATION and self._scheme.access.shortcuts
        unread = [density.quantity for density in self._of_tracers] if lagging else []
        for name in self.quantities:
            if name not in unread:
                self._changes[term, name].add_sum(self._reading[name])
                self._changes[term, name].add_sum(earlier[name], -1)

    def estimate_forcing(self, time: float, seconds: float) -> None:
        """A forcing acts within the dynamics, so its part there is found from its rates."""
        if self._changes is None or FORCING not in self._terms:
            return
        case, (lon, lat, area) = self._case, self._scheme.grid.points[:3]
        fields = self._scheme.access.read() | self._conversion.geometry()
        for part in pieces(len(lon)):
            rates = Evaluation(case, lon[part], lat[part]).optional("forcing", RATES, time) or {}
            here = {name: values[part] for name, values in fields.items()}
            later, earlier = (
                self._flow_densities(
                    lon[part], lat[part], here | {name: here[name] + shift * rates[name] for name in rates}
                )
                for shift in (seconds / 2, -seconds / 2)
            )
            for name in later:
                (work := ExactSum()).add(area[part] * (later[name] - earlier[name]))
                self._changes[FORCING, name].add_sum(work)
                self._changes[DISSIPATION, name].add_sum(work, -1)

    def _flow_densities(self, lon: Floats, lat: Floats, fields: Fields) -> Fields:
        return summed_densities(
            [*self._case.equations.budgeted], self._case, ColumnFields(self._case, lon, lat, fields)
        )

    def end_step(self, step: Step) -> None:
        self._seconds[0] += step.length
        if self._changes is None:
            return
        changes = totals(self._world, [self._changes[key] for key in self._keys()])
        self._in_window += np.reshape(changes, self._in_window.shape)
        self._seconds[1] += step.length
        self._changes, self._reading = None, {}
        if step.fraction < 1 or (math.floor(step.number + step.offset) + 1) % self._window == 0:
            rate, unsampled = self._in_window / self._seconds[1], self._seconds[0] - self._seconds[1]
            self._total += self._in_window + unsampled * (self._rate + rate) / 2
            self._rate[:], self._in_window[:], self._seconds[:] = rate, 0, 0

    def state_shapes(self) -> Shapes:
        stored = self._scheme.problem.stored
        return {name: shape_of_numbers(self._world, stored[name][0]) for name in (SAMPLED, LEDGER) if name in stored}

    def state(self) -> Fields:
        if not self.quantities:
            return {}
        state = {SAMPLED: stored_numbers(self._world, self._sampled)}
        if (entered := expansions(self._world, [self.ledger[key] for key in self._keys()])).any():
            state[LEDGER] = stored_numbers(self._world, entered.flat)
        return state

    def restore(self, state: Fields) -> None:
        if self.quantities:
            self._sampled[:] = restored_numbers(self._world, state[SAMPLED])
        self.ledger = new_ledger()
        if LEDGER in state and self._world.is_root:
            for key, row in zip(self._keys(), state[LEDGER].reshape(len(self._keys()), -1), strict=True):
                self.ledger[key].add(row)

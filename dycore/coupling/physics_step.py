"""One physics step: processes act in turn on one buffer, and each is checked and entered in the budgets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.coupling.acting import ActingProcess
from dycore.coupling.budget import Ledger
from dycore.coupling.conversion import GEOMETRY
from dycore.coupling.process_fields import ProcessFields
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.column_fields import LAYER_MASS, ColumnFields, budgeted_densities, column_formulas
from dycore.equations.evaluation import defer
from dycore.equations.tracers import AIR
from dycore.errors import InputError, OvershootError
from dycore.physics.columns import Buffer

GIVEN = ("bottom", "surface_pressure", AIR)  # what a process may read where the scheme has it
OF_THE_AIR = (LAYER_MASS, "pressure", "interface_pressure")  # derived fields that change only with the air's mass


class Call(NamedTuple):
    """A process that is due, and the time from which it must catch up with the dynamics."""

    acting: ActingProcess
    since: float


class PhysicsStep:
    """Nothing here communicates. A process's fault is deferred, and its changes are undone."""

    def __init__(self, case: Case, catalogue: Catalogue) -> None:
        self._case, self._catalogue = case, catalogue
        self._densities, self._derived = budgeted_densities(case, catalogue), [*column_formulas(case.equations)]
        self._given = [name for name in GIVEN if name in catalogue.standard and name not in catalogue.prognostic]

    @property
    def state_names(self) -> list[str]:
        """The scheme's fields that the columns hold, from which they derive all others."""
        return [*self._catalogue.prognostic, *self._given]

    def take(
        self, calls: Sequence[Call], buffer: Buffer, own: ProcessFields, ledger: Ledger, on_copy: bool = False
    ) -> Fields:
        """Returns the original values of the fields that have changed."""
        originals: Fields = {}
        buffer.fields.update(own.kept)
        for acting, since in calls:
            diagnosed = own.parts[acting.term]
            for values in diagnosed.values():
                values[...] = 0
            of_others = {name: own.total(name) for name in own.names if name not in (*own.kept, *diagnosed)}
            buffer.fields.update(diagnosed | of_others)
            writable = [*self._catalogue.prognostic, *own.kept, *diagnosed]
            readable = [*self._given, *self._derived, *of_others]
            buffer.before = {}
            try:
                with np.errstate(all="ignore"):  # what is not finite is reported with its place
                    acting.apply(buffer, since, buffer.time - since, writable, readable, on_copy)
                    changed = self._checked_changes(acting, buffer)
                    self._forget_derived(buffer.fields, changed)
                    self._enter(acting.term, buffer, changed, ledger)
                originals = changed | originals
                for name in diagnosed.keys() & own.accumulated.keys():
                    own.accumulated[name] += (buffer.time - since) * diagnosed[name]
                for name in buffer.before.keys() & own.names:
                    buffer.fields[name] += 0.0  # a process may skip some ranks' columns, and give the others' a -0
            except InputError as fault:
                for name, values in buffer.before.items():
                    buffer.fields[name][...] = values
                defer(self._case, fault)
        return originals

    def _checked_changes(self, acting: ActingProcess, buffer: Buffer) -> Fields:
        """The earlier values of the fields that the process has changed."""
        changed = {name: old for name, old in buffer.before.items() if not np.array_equal(old, buffer.fields[name])}
        for name, old in changed.items():
            new = buffer.fields[name]
            lowest = 0 if name in self._case.equations.positive else -np.inf
            if not (new.min() > lowest and new.max() < np.inf):
                # What was wrong before is the dynamics' failure, which it reports itself.
                self._refuse(acting, buffer, name, ~(np.isfinite(new) & (new > lowest)) & (old > lowest))
        return changed

    def _refuse(self, acting: ActingProcess, buffer: Buffer, name: str, wrong: Floats) -> None:
        if not wrong.any():
            return
        point, *level = np.argwhere(wrong.T)[0]
        info, value = self._catalogue[name].info, buffer.fields[name][(*level, point)]
        place = self._case.equations.describe_place(buffer.points.lon[point], buffer.points.lat[point])
        if level:
            place += f", {info.dimensions[1]} {level[0] + 1}"
        what = f"{value:.3g} {info.units}" if np.isfinite(value) else "NaN or infinite"
        error = OvershootError if np.isfinite(value) else InputError
        raise error(f"{type(acting.process).__name__}.apply made {name} {what} at {place}")

    def _changes_air(self, changed: Fields) -> bool:
        return any(name in changed for name in self._case.equations.air_follows)

    def _forget_derived(self, fields: ColumnFields, changed: Fields) -> None:
        lasting = GEOMETRY if self._changes_air(changed) else (*GEOMETRY, *OF_THE_AIR)
        for name in self._derived:
            if name not in lasting:
                fields.pop(name, None)

    def _enter(self, term: str, buffer: Buffer, changed: Fields, ledger: Ledger) -> None:
        affected = [density for density in self._densities if changed.keys() & density.of]
        if not affected:
            return
        case, after, (lon, lat, area) = self._case, buffer.fields, buffer.points[:3]
        same = {name: after[name] for name in GEOMETRY if name in after}
        if not self._changes_air(changed):
            same[LAYER_MASS] = after[LAYER_MASS]
        before = ColumnFields(case, lon, lat, changed | same, lambda name: {name: after[name]})
        for density in affected:
            ledger[term, density.quantity].add(area * (density.formula(case, after) - density.formula(case, before)))

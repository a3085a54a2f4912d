"""Calls a case's `tendencies`, and checks what it returns and what it keeps."""

from collections.abc import Iterator, Mapping

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.evaluation import Evaluation, call, defer, read_only, view_for
from dycore.equations.tracers import tracer_names
from dycore.errors import InputError, unknown


def has_tendencies(case: Case) -> bool:
    return type(case).tendencies is not Case.tendencies


def steps_per_call(case: Case) -> int:
    """The number of steps of the dynamics from one call of `tendencies` to the next."""
    return case.tendency_steps if has_tendencies(case) else 1


def changed_fields(case: Case, catalogue: Catalogue) -> list[str]:
    """The fields that `tendencies` may return. Passive tracers cost more, so they must be asked for."""
    always = case.equations.prognostic or tracer_names(case)
    return list(dict.fromkeys([*always, *(name for name in catalogue.tracers if name in case.tendency_inputs)]))


class _Inputs(Mapping[str, Floats]):
    """The fields that the method sees, the same for every scheme. Derived ones are computed when they are read."""

    def __init__(self, at: Evaluation, catalogue: Catalogue, fields: Fields) -> None:
        case, self._at, self._catalogue, self._fields = at.case, at, catalogue, fields
        steady = [name for name, info in case.output_fields.items() if info.steady]
        self._names = list(
            dict.fromkeys([*changed_fields(case, catalogue), *steady, *case.equations.derived, *case.tendency_inputs])
        )

    def __getitem__(self, name: str) -> Floats:
        case, lon, lat = self._at
        if name not in self._names:
            if name in self._catalogue:
                raise InputError(f"{self._at.describe('tendencies')} reads {name}; name that in its tendency_inputs")
            raise KeyError(name)
        if name not in self._fields:
            self._fields |= case.equations.derive(case, lon, lat, self._fields, [name])
        return view_for(case, read_only(self._fields[name]))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Tendencies:
    """A case's tendencies at all of a rank's points."""

    def __init__(self, case: Case, catalogue: Catalogue, lon: Floats, lat: Floats) -> None:
        self._at, self._catalogue, self._names = Evaluation(case, lon, lat), catalogue, changed_fields(case, catalogue)
        self._coordinates = [view_for(case, read_only(angles)) for angles in (lon, lat)]

    def at(self, time: float, fields: Fields) -> Fields:
        """The rates that the case returns. It may still own their arrays, and they may not be finite."""
        at = self._at
        try:
            returned = call(at.case, "tendencies", *self._coordinates, time, _Inputs(at, self._catalogue, fields))
            if not isinstance(returned, Mapping | None):
                raise InputError(f"{at.describe('tendencies')} must return a dict of rates by the name of a field")
            return {self._known(name): self._rates(name, rates) for name, rates in (returned or {}).items()}
        except InputError as fault:
            defer(at.case, fault)
            return {}

    def _known(self, name: str) -> str:
        method = self._at.describe("tendencies")
        if name not in self._names and name in self._catalogue.prognostic:
            raise InputError(f"{method} returns {name}; name that in its tendency_inputs")
        if name not in self._names:
            raise InputError(f"{method} returns a rate for an {unknown('prognostic field', str(name), self._names)}")
        return name

    def _rates(self, name: str, rates: object) -> Floats:
        return self._at.shaped(f"tendencies, for {name},", rates, self._catalogue.shape(name, len(self._at.lon)))

    def require_finite(self, name: str, rates: Floats) -> None:
        try:
            self._at.checked(f"tendencies, for {name},", rates, rates.shape)
        except InputError as fault:
            defer(self._at.case, fault)


def checked_state(case: Case, points: int) -> Fields:
    """The case's `physics_state` as arrays, in the order of their names."""
    label, state = f"{type(case).__name__}.physics_state", {}
    for name, value in case.physics_state.items():
        if not (isinstance(name, str) and name.isidentifier() and name.isascii()):
            raise InputError(f"the keys of {label} must be plain names, not {name!r}")
        values = np.asarray(value) if isinstance(value, np.ndarray | np.number | float | int) else np.asarray(None)
        if values.dtype.kind not in "fiub" or values.shape[-1:] not in ((), (points,)) or not values.size:
            raise InputError(f"{label}[{name!r}] must be a number, or an array whose last axis is like that of lon")
        if np.ma.is_masked(value):
            raise InputError(f"{label}[{name!r}] is masked, and a checkpoint would lose its mask")
        if values.dtype.kind in "iu" and max(-int(values.min()), int(values.max())) > 2**53:
            raise InputError(f"{label}[{name!r}] has a whole number above 2**53, which a checkpoint would round")
        state[name] = values.astype(np.float64)
    return dict(sorted(state.items()))

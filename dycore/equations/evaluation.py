"""Calls a case's methods and checks what they return, because they may be a user's."""

import difflib
import math
import numbers
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.equations.base import Case
from dycore.errors import InputError
from dycore.numerics import libm, numpy_dispatch
from dycore.numerics.masks import unmasked
from dycore.parameters import UNIT_SECONDS, Parameters, declared_parameters


def call(owner: object, method: str, *arguments: object) -> Any:
    """Call a method of a case or a process. An exception in it becomes an InputError of one line."""
    return call_function(getattr(owner, method), f"{type(owner).__name__}.{method}", *arguments)


def call_function(function: Callable[..., Any], name: str, *arguments: object) -> Any:
    try:
        return function(*arguments)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        code = getattr(function, "__code__", None)
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if code and frame.filename == code.co_filename]
        where = f" ({code.co_filename}, line {lines[-1]})" if code and lines else ""
        raise InputError(f"{name} failed{where}: {type(error).__name__}: {' '.join(str(error).split())}") from error


@contextmanager
def deferred_faults(case: Case) -> Iterator[list[InputError]]:
    """While a rank steps on its own it cannot raise. Faults of the case are listed instead, and count as zeros."""
    outer = case._deferred
    case._deferred = faults = list[InputError]() if outer is None else outer
    try:
        yield faults
    finally:
        case._deferred = outer


def defer(case: Case, fault: InputError) -> None:
    """Raises the fault, except within `deferred_faults`."""
    if case._deferred is None:
        raise fault
    if not case._deferred:
        case._deferred.append(fault)


def is_built_in(owner: type) -> bool:
    return owner.__module__.startswith("dycore.")


def view_for(owner: object, values: Floats) -> Floats:
    """A view on which the NumPy code of a user's case or process is bitwise reproducible."""
    foreign = numpy_dispatch.may_use_avx512 and not is_built_in(type(owner))
    return values.view(libm.Redirecting) if foreign else values


def read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def check_duration(case: Case, text: str) -> None:
    if not case.has_units and text.strip()[-1].lower() in UNIT_SECONDS:
        raise InputError(f"this case's time has no unit; give a plain number, not {text}")


def check_times(case: Case) -> None:
    """Check the class attributes that set a case's times. They are not parameters, so nothing else converts them."""
    for name in ("days", "output_days", "seconds_per_day"):
        value: Any = getattr(case, name)
        if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
            raise InputError(f"{type(case).__name__}.{name} must be a number above zero, not {value!r}")


def misspellings(case: type[Parameters]) -> list[str]:
    """Warnings about members of a user's class that look like a standard member which the class leaves alone."""
    own = [name for base in case.__mro__[:-1] if not is_built_in(base) for name in vars(base)]
    standard = {name for base in filter(is_built_in, case.__mro__) for name in vars(base) if name[0] != "_"}
    unused = [name for name in own if name[0] != "_" and name not in {*standard, *declared_parameters(case)}]
    return [
        f"{case.__name__}.{name} means nothing to the model; did you mean {near!r}?"
        for name in unused
        for near in difflib.get_close_matches(name, standard - {*own}, n=1, cutoff=0.84)
    ]


class Evaluation(NamedTuple):
    """A case at a set of points."""

    case: Case
    lon: Floats
    lat: Floats

    def one(self, method: str, *arguments: object) -> Floats:
        return self.several(method, (method,), *arguments)[method]

    def several(self, method: str, names: tuple[str, ...], *arguments: object) -> Fields:
        """With one name, the method returns that field alone."""
        return self._evaluate(method, names, arguments, may_be_none=False)

    def optional(self, method: str, names: tuple[str, ...], *arguments: object) -> Fields | None:
        return self._evaluate(method, names, arguments, may_be_none=True) or None

    def in_layers(self, method: str, names: tuple[str, ...], pressure: Floats, *arguments: object) -> Fields:
        """As `several`, for a method that also takes the pressure as [layer, point]."""
        return self._evaluate(method, names, (self._copy(pressure), *arguments), False, pressure.shape)

    def call(self, method: str, *arguments: object) -> Any:
        """The method gets copies of the coordinates, which it may change."""
        return call(self.case, method, self._copy(self.lon), self._copy(self.lat), *arguments)

    def _copy(self, values: Floats) -> Floats:
        return np.array(values) if is_built_in(type(self.case)) else libm.for_foreign_code(values)

    def _evaluate(
        self,
        method: str,
        names: tuple[str, ...],
        arguments: tuple[object, ...],
        may_be_none: bool,
        shape: tuple[int, ...] = (),
    ) -> Fields:
        try:
            returned = self.call(method, *arguments)
            if returned is None and may_be_none:
                return {}
            values = returned if len(names) > 1 else [returned]
            if not isinstance(values, tuple | list) or len(values) != len(names):
                raise InputError(f"{self.describe(method)} must return ({', '.join(names)})")
            return {name: self.checked(method, value, shape) for name, value in zip(names, values, strict=True)}
        except InputError as fault:
            defer(self.case, fault)
            return dict.fromkeys(names, np.zeros(shape or self.lon.shape))

    def describe(self, method: str) -> str:
        return f"{type(self.case).__name__}.{method}"

    def location(self, point: np.intp) -> str:
        return self.case.equations.describe_place(self.lon[point], self.lat[point])

    def shaped(self, method: str, value: Any, shape: tuple[int, ...]) -> Floats:
        return self._shaped_value(self.describe(method), value, shape)

    def checked(self, method: str, value: Any, shape: tuple[int, ...] = ()) -> Floats:
        """The shape is by default that of `lon`."""
        return self.checked_value(self.describe(method), value, shape or self.lon.shape)

    def _shaped_value(self, label: str, value: Any, shape: tuple[int, ...]) -> Floats:
        with suppress(TypeError, ValueError):
            if value is not None:
                return np.broadcast_to(np.asarray(unmasked(value), np.float64), shape)
        like = "lon" if shape == self.lon.shape else "[layer, point]"
        raise InputError(f"{label} must return numbers, or arrays shaped like {like}")

    def checked_value(self, label: str, value: Any, shape: tuple[int, ...]) -> Floats:
        """What the user's function of that name returned, as finite numbers in that shape."""
        field = self._shaped_value(label, value, shape)
        finite = np.isfinite(field)
        if not finite.all():
            point = finite.argmin() % self.lon.size
            raise InputError(f"{label} is not finite at {self.location(point)}")
        return field

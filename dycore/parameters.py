"""Named, typed values with defaults: the base of the settings, of cases and of scheme options.

A parameter is an annotated class attribute. `Annotated[float, "help", positive]` adds its
description and any checks, which are functions that raise ValueError.
"""

import datetime
import inspect
import math
import numbers
import os
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NewType

from dycore.errors import InputError, unknown

# A span of time: seconds as a number, or text such as "6h". `seconds` gives its length.
Duration = NewType("Duration", str)

UNIT_SECONDS = {"s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}
BOOLEANS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def positive(value: float) -> None:
    if value <= 0:
        raise ValueError("must be above zero")


def from_zero_to_one(value: float) -> None:
    if not 0 <= value <= 1:
        raise ValueError("must be from 0 to 1")


def not_negative(value: float) -> None:
    if value < 0:
        raise ValueError("must not be negative")


def seconds(duration: str) -> float:
    """The length of "90", "30m", "6h", "1d" or "HH:MM:SS"; infinite for "never"."""
    text = duration.strip().lower()
    if text == "never":
        return math.inf
    try:
        if text.count(":") == 2:
            length = sum(unit * int(part) for unit, part in zip((3600.0, 60.0, 1.0), text.split(":"), strict=True))
        elif text[-1:] in UNIT_SECONDS:
            length = float(text[:-1]) * UNIT_SECONDS[text[-1]]
        else:
            length = float(text)
    except ValueError:
        length = math.nan
    if not 0 < length < math.inf:
        raise ValueError("must be a time above zero such as 90s, 30m, 6h, 1d or 01:30:00, or never")
    return length


def split_list(text: str) -> list[str]:
    """The words of a list with commas or spaces between them, each once."""
    return list(dict.fromkeys(text.replace(",", " ").split()))


def numbers_in(text: str) -> list[float]:
    """The numbers of a list with commas or spaces between them."""
    try:
        return [_to_float(word) for word in text.replace(",", " ").split() or [""]]
    except ValueError:
        raise ValueError("must be numbers with commas between them") from None


def from_environment(variable: str, choices: Sequence[str]) -> str | None:
    """An environment variable's value, which must be one of the choices, or None where it is unset or empty."""
    value = os.environ.get(variable) or None
    if value and value not in choices:
        raise unknown(variable, value, choices)
    return value


def _to_float(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("must be a finite number")
    return number


def _to_int(value: Any) -> int:
    try:
        number = _to_float(value)
    except ValueError:
        number = math.nan
    if not number.is_integer() or abs(number) > 2**53:
        raise ValueError("must be a whole number")
    return int(number)


def _to_bool(value: Any) -> bool:
    if str(value).lower() not in BOOLEANS:
        raise ValueError("must be true or false")
    return BOOLEANS[str(value).lower()]


def _to_text(value: Any) -> str:
    if isinstance(value, datetime.date):  # as TOML reads a date without quotes
        return value.isoformat()
    if not isinstance(value, str):
        raise ValueError("must be text")
    return value


def _to_path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise ValueError("must be a path")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def _to_duration(value: Any) -> str:
    text = str(value) if isinstance(value, numbers.Real) else _to_text(value)
    seconds(text)
    return text


def _to_table(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("must be a table of names and values")
    return {str(name): entry for name, entry in value.items()}


CONVERTERS: dict[Any, Callable[[Any], Any]] = {
    float: _to_float,
    int: _to_int,
    bool: _to_bool,
    str: _to_text,
    Path: _to_path,
    Duration: _to_duration,
    dict: _to_table,
}


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Any
    default: Any
    help: str = ""
    checks: tuple[Callable[[Any], object], ...] = ()

    @property
    def choices(self) -> tuple[str, ...]:
        return typing.get_args(self.kind) if typing.get_origin(self.kind) is Literal else ()

    def convert(self, value: Any) -> Any:
        """The value as this parameter's type, from text or from a Python or TOML value."""
        if self.choices:
            if value not in self.choices:
                raise unknown(self.name, str(value), self.choices)
            return value
        try:
            if numbers_in in self.checks and not isinstance(value, str):  # a number or a list, from TOML or Python
                value = ",".join(map(str, value)) if isinstance(value, Iterable) else str(value)
            converted = CONVERTERS[typing.get_origin(self.kind) or self.kind](value)
            for check in self.checks:
                check(converted)
        except ValueError as error:
            raise InputError(f"{self.name} {error}, not {value!r}") from None
        return converted


def _declare(name: str, hint: Any, default: Any) -> Parameter:
    kind, *extras = typing.get_args(hint) if typing.get_origin(hint) is Annotated else (hint,)
    if typing.get_origin(kind) in (typing.Union, types.UnionType):
        kind = typing.get_args(kind)[0]
    if (typing.get_origin(kind) or kind) not in (*CONVERTERS, Literal):
        raise InputError(f"parameter {name} must be a float, int, bool, str, Path or Literal, not {kind}")
    text = " ".join(extra for extra in extras if isinstance(extra, str))
    return Parameter(name, kind, default, text, tuple(extra for extra in extras if callable(extra)))


class Parameters:
    """Takes its parameters as keywords, and converts and checks them. None keeps the default."""

    _noun: ClassVar[str] = "parameter"
    _not_parameters: ClassVar[tuple[str, ...]] = ()  # attributes that a subclass may annotate all the same
    # By format of run.toml: the values that runs of that format or an older one had, where they do not state them.
    _former_defaults: ClassVar[Mapping[int, Mapping[str, Any]]] = {}

    def __init__(self, **values: Any) -> None:
        declared = declared_parameters(type(self))
        for name, value in values.items():
            if name not in declared and isinstance(default := getattr(self, name, None), int | float | str):
                annotated = f"{name}: {type(default).__name__} = {default!r}"
                raise InputError(
                    f"unknown {self._noun} {name!r}; an attribute is one if it is annotated, as in {annotated}"
                )
            if name not in declared:
                raise unknown(self._noun, name, declared)
            if value is not None:
                setattr(self, name, declared[name].convert(value))


def declared_parameters(owner: type[Parameters]) -> dict[str, Parameter]:
    """The parameters of a class by name, its own before those that it inherits."""
    hints = typing.get_type_hints(owner, include_extras=True)
    names = [name for base in owner.__mro__ for name in inspect.get_annotations(base)]
    return {
        name: _declare(name, hints[name], getattr(owner, name, None))
        for name in names
        if not name.startswith("_")
        and name not in owner._not_parameters
        and typing.get_origin(hints[name]) is not ClassVar
    }


def former_defaults(version: int, owner: Parameters) -> dict[str, Any]:
    """What a run that was stored in that format implies for the parameters that it leaves out."""
    newest_first = sorted((number for number in owner._former_defaults if number >= version), reverse=True)
    return {name: value for number in newest_first for name, value in owner._former_defaults[number].items()}


def values_of(owner: Parameters) -> dict[str, Any]:
    """Every parameter that has a value."""
    values = {name: getattr(owner, name, None) for name in declared_parameters(type(owner))}
    return {name: value for name, value in values.items() if value is not None}

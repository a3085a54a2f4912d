"""The attributes of a case or a process that are not parameters, which a restart must get back too."""

import inspect
from collections.abc import Collection, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from dycore.equations.base import Case
from dycore.errors import InputError
from dycore.parameters import Parameters, declared_parameters


def _is_storable(value: Any) -> bool:
    """A subclass, such as an enumeration, would come back as its base."""
    return type(value) in (bool, float, str) or (type(value) is int and abs(value) < 2**63)


def _own(owner: Parameters) -> dict[str, Any]:
    """The public attributes that were set on the object, other than its parameters and what is cached."""
    skipped = {*declared_parameters(type(owner)), "physics_state"}
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in vars(owner).items()
        if not (
            name.startswith("_") or name in skipped or isinstance(getattr(type(owner), name, None), cached_property)
        )
    }


def _may_be_set(case: Case, name: str) -> bool:
    """A settings file cannot replace a parameter, a method or anything private in this way."""
    standing = getattr(type(case), name, None)
    is_public = name.isidentifier() and not name.startswith("_") and name not in declared_parameters(type(case))
    return is_public and (standing is None or _is_storable(standing))


def restore(case: Case, stored: Any, is_users_object: bool) -> list[str]:
    """Give a case the attributes that a run has stored. A user's object keeps its own, which the warnings name."""
    if not isinstance(stored, Mapping):
        raise InputError("attributes must be a table of names and values")
    own, warnings = set_by_hand(case) if stored and is_users_object else {}, []
    for name, value in stored.items():
        if not (isinstance(name, str) and _may_be_set(case, name) and _is_storable(value)):
            raise InputError(f"attributes has {name}, which is not a plain attribute of {type(case).__name__}")
        if name not in own:
            setattr(case, name, value)
        elif repr(own[name]) != repr(value):
            warnings.append(f"{type(case).__name__}.{name} is {own[name]!r}, but the run has had {value!r} so far")
    return warnings


def to_store(case: Case) -> tuple[dict[str, Any], list[str]]:
    """The attributes for a run to store, and warnings about those that it cannot."""
    own = set_by_hand(case)
    storable = {name: value for name, value in own.items() if _is_storable(value) and _may_be_set(case, name)}
    warnings = [
        f"a run cannot store {type(case).__name__}.{name}; pass this same case to any restart, as its second argument"
        for name in own
        if name not in storable
    ]
    return storable, warnings


def _given_parameters(owner: Parameters) -> dict[str, Any]:
    """Those that differ from their defaults, which are all that its constructor may have been given."""
    declared = declared_parameters(type(owner))
    values = {name: value for name, value in vars(owner).items() if name in declared and name != "every"}
    return {name: value for name, value in values.items() if value != declared[name].default}


def _made_anew(owner: Parameters) -> Parameters | None:
    """What the constructor makes of the owner's parameters, if it takes them."""
    with suppress(Exception):
        return type(owner)(**_given_parameters(owner))
    return None


def _definition(function: Any) -> tuple[Any, list[Any]]:
    """A function's code, and the plain values that it has captured."""
    captured = [*(getattr(function, "__defaults__", None) or ())]
    with suppress(ValueError):  # an empty cell
        captured += [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    return getattr(function, "__code__", None), [value for value in captured if _is_storable(value)]


def _is_alike(first: Any, second: Any) -> bool:
    """Objects that do not compare by value count as alike if they have one type."""
    if isinstance(second, Enum):
        return first is second
    if inspect.isfunction(second) or inspect.ismethod(second):
        return _definition(first) == _definition(second)
    if isinstance(second, np.ndarray | np.generic | list | tuple | dict | set | int | float | str):
        with suppress(Exception):
            return np.array_equal(first, np.asarray(second))
    return type(first) is type(second)


def set_by_hand(owner: Parameters) -> dict[str, Any]:
    """The public attributes that an object does not get from its class and its parameters."""
    own = _own(owner)
    anew = _made_anew(owner) if own else None
    return {name: value for name, value in own.items() if not (anew and _is_alike(getattr(anew, name, None), value))}


def follow_parameters(owner: Parameters, before: Parameters, given: Collection[str]) -> list[str]:
    """Renew what a user's constructor derives from parameters, which have changed since `before`. Returns warnings.

    What is named in `given` stays as it is.
    """
    declared, constructor = declared_parameters(type(owner)), type(owner).__init__
    changed = [name for name in declared if name != "every" and getattr(owner, name) != getattr(before, name, None)]
    if not changed or constructor.__module__.startswith("dycore."):
        return []
    old, new = _made_anew(before), _made_anew(owner)
    if old is None or new is None:
        if vars(before).keys() <= declared.keys():  # it has derived nothing
            return []
        label = type(owner).__name__
        return [f"{label}.__init__ does not take {', '.join(changed)}, so what it has derived keeps its earlier value"]
    for name, value in vars(new).items():
        if name not in (*changed, *given) and _is_alike(getattr(old, name, None), getattr(before, name, None)):
            setattr(owner, name, value)
    return []


def numbers_of(owner: Parameters) -> dict[str, Any]:
    """The public numbers of a case or a process, whether they are the object's or its class's."""
    names = [name for holder in (owner, *type(owner).__mro__) for name in vars(holder) if not name.startswith("_")]
    values = {name: inspect.getattr_static(owner, name) for name in names}
    return {name: value for name, value in values.items() if isinstance(value, int | float | np.number)}

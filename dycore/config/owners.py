"""Gives each entry of the setting `set` to the parameter's owner: the case, a process or the scheme.

An entry is OWNER.NAME, or a bare NAME. The case comes first for a bare name, then a process, and then the scheme, so
that no name which a later release gives to an option can take a user's parameter away.
"""

import copy
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from dycore import user_file
from dycore.config.plain_attributes import follow_parameters
from dycore.config.settings import Settings
from dycore.config.settings_file import PathText
from dycore.errors import InputError, unknown
from dycore.parameters import Parameters, declared_parameters

CASE = "case"


def qualified(owner: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{owner}.{name}": value for name, value in values.items()}


def flattened(entries: Mapping[str, Any], of_case: Collection[str] = ()) -> dict[str, Any]:
    """The entries with OWNER.NAME in place of the owners' tables. Those come first, so that other entries win."""
    flat: dict[str, Any] = {}
    tables = [name for name, value in entries.items() if isinstance(value, Mapping) and name not in of_case]
    for owner in tables:
        flat |= qualified(owner, entries[owner])
    others = {name: value for name, value in entries.items() if name not in tables}
    return {name: value for name, value in flat.items() if name not in others} | others


def as_entries(of_case: Mapping[str, Any], of_others: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """How a run stores `set`: the case's values by bare name, and a table for each other owner."""
    entries = dict(of_case)
    for owner, values in of_others.items():
        if owner in of_case:  # its table would take the place of that parameter
            entries |= qualified(owner, values)
        elif values:
            entries[owner] = dict(values)
    return entries


def split_off_case(entries: Mapping[str, Any], case: Parameters) -> tuple[dict[str, Any], dict[str, Any]]:
    """The case's values by bare name, and the other entries. The case decides which processes there are."""
    own, of_case, others = declared_parameters(type(case)), {}, {}
    for name, value in entries.items():
        if (bare := name.removeprefix(f"{CASE}.")) in own:
            of_case[bare] = value
        elif bare != name:
            raise unknown("parameter of the case", bare, own)
        else:
            others[name] = value
    return of_case, others


def _plain(owner: str) -> str:
    """A process may also be named by its class, or as it is listed."""
    return user_file.class_name(owner).lower().replace("-", "").replace("_", "")


class Owners:
    """The owners other than the case."""

    def __init__(self, case: Parameters, processes: Mapping[str, Parameters], scheme: str, options: Parameters) -> None:
        self._of_case, self._scheme = declared_parameters(type(case)), scheme
        self._declared = {
            name: declared_parameters(type(each)) for name, each in {**processes, scheme: options}.items()
        }

    def has(self, owner: str) -> bool:
        return any(_plain(each) == _plain(owner) for each in self._declared)

    def declaring(self, name: str) -> list[str]:
        return [owner for owner, parameters in self._declared.items() if name in parameters]

    def shared_out(self, entries: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """The values of each owner. Of two entries for one parameter, the later one counts."""
        shares: dict[str, dict[str, Any]] = {owner: {} for owner in self._declared}
        for key, value in entries.items():
            prefix, _, name = key.rpartition(".")
            shares[self._named(prefix, name) if prefix else self._of_bare(name)][name] = value
        return shares

    def _named(self, prefix: str, name: str) -> str:
        owner = next((each for each in self._declared if _plain(each) == _plain(prefix)), None)
        if owner is None:
            raise unknown(f"owner of {name}:", prefix, [CASE, *self._declared])
        if name not in self._declared[owner]:
            raise unknown(f"parameter of {owner}", name, self._declared[owner])
        return owner

    def _of_bare(self, name: str) -> str:
        owners = self.declaring(name)
        if len(processes := [owner for owner in owners if owner != self._scheme]) > 1:
            raise InputError(f"{name} is ambiguous; write {' or '.join(f'{owner}.{name}' for owner in processes)}")
        if owners:
            return owners[0]
        if name in declared_parameters(Settings):
            raise InputError(f"{name} is a setting of its own, not a parameter; use --{name.replace('_', '-')}")
        known = [*self._of_case, *(each for parameters in self._declared.values() for each in parameters)]
        raise unknown("parameter", name, dict.fromkeys(known))

    def doubts(self, entries: Mapping[str, Any], served: Mapping[str, Any]) -> list[str]:
        """Warnings about bare names that a second owner has too, unless the case or a table gives it its value."""
        warnings = []
        for name in entries:
            first, *others = [CASE, *self.declaring(name)] if name in self._of_case else self.declaring(name) or [""]
            for other in others:
                if f"{other}.{name}" not in entries and name not in served.get(other, ()):
                    warnings.append(f"{name} sets only {first}.{name}; write {other}.{name} for that of {other}")
        return warnings


def assign(owner: Parameters, values: Mapping[str, Any], prefix: str = "", kept: Collection[str] = ()) -> list[str]:
    """Convert and check all of an owner's parameters, and make its paths absolute. Returns any warnings.

    Messages put `prefix` before a parameter's name. The attributes in `kept` do not follow the parameters.
    """
    before = copy.copy(owner)
    for name, parameter in declared_parameters(type(owner)).items():
        value = values.get(name, getattr(owner, name, None))
        if value is None and not hasattr(owner, name):
            raise InputError(f"parameter {prefix}{name} has no default; add --set {prefix}{name}=VALUE")
        if isinstance(value, PathText):
            value = value.path if parameter.kind is Path else value.text
        if value is not None:
            try:
                value = parameter.convert(value)
            except InputError as error:
                raise InputError(f"{prefix.rstrip('.')}: {error}" if prefix else str(error)) from None
            setattr(owner, name, value.absolute() if isinstance(value, Path) else value)
    return follow_parameters(owner, before, [*values, *kept])

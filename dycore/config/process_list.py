"""The processes of a run, from the setting `physics` or else from the case, and how a run stores them."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dycore import user_file
from dycore.config import owners
from dycore.config.plain_attributes import set_by_hand
from dycore.coupling.budget import DISSIPATION, FORCING
from dycore.coupling.declarations import NamedProcess
from dycore.coupling.tendencies import TENDENCIES
from dycore.equations.base import Case
from dycore.equations.evaluation import call_function
from dycore.errors import InputError, unknown
from dycore.parameters import declared_parameters, former_defaults, values_of
from dycore.physics import kinds, of_cases
from dycore.physics.process import Process

KIND = "kind"
RESERVED_NAMES = (owners.CASE, TENDENCIES, FORCING, DISSIPATION, "change", "residual")  # owners, and terms of budgets


@dataclass(frozen=True)
class ProcessList:
    """First come those that the case's flat parameters switch on, and then the listed ones."""

    processes: list[NamedProcess]
    replacing: list[Process] | None  # those of the setting `physics`, if it was given
    # By process: the parameters whose values the case gives. They follow the case's, so a run does not store them.
    from_case: dict[str, set[str]]
    tables: dict[str, dict[str, Any]]  # by process: the values in its table of the setting `physics`

    def take(self, shares: Mapping[str, Mapping[str, Any]], version: int) -> list[str]:
        """Give the processes their tables and their entries of `set`, which have that format. Returns any warnings."""
        warnings = []
        for name, process in self.processes:
            former = {
                key: value for key, value in former_defaults(version, process).items() if key not in vars(process)
            }
            warnings += owners.assign(process, {**former, **self.tables.get(name, {}), **shares[name]}, f"{name}.")
            if name in self.from_case:
                self.from_case[name] -= shares[name].keys()
        return warnings

    def stored_parameters(self) -> dict[str, dict[str, Any]]:
        """The parameters of each process that the case brings, but for those that the case gives."""
        return {
            name: {key: value for key, value in values_of(process).items() if key not in self.from_case[name]}
            for name, process in self.processes
            if name in self.from_case
        }

    def stored_tables(self) -> list[dict[str, Any]] | None:
        """The setting `physics`, with every parameter."""
        if self.replacing is None:
            return None
        return [{KIND: _stored_kind(process), **values_of(process)} for process in self.replacing]


def process_list(case: Case, given: Any, scheme: str) -> tuple[ProcessList, list[str]]:
    """The processes, and any warnings. `given` is the setting `physics`."""
    entries, warnings = of_cases.listed_by(case) if given is None else (entries_of(given), [])
    implied, listed = of_cases.switched_on(case), [_process(entry) for entry in entries]
    tables = [_parameters_in(entry) for entry in entries]
    names = _distinct_names([*listed, *implied], [*RESERVED_NAMES, scheme])
    of_listed = list(map(NamedProcess, names, listed))
    of_implied = list(map(NamedProcess, names[len(listed) :], implied))
    brought = [*of_implied, *of_listed] if given is None else of_implied
    from_case = {name: set(vars(process)) for name, process in brought}
    by_name = dict(zip(names, tables, strict=False))
    return ProcessList([*of_implied, *of_listed], None if given is None else listed, from_case, by_name), warnings


def entries_of(given: Any) -> list[Any]:
    """The setting `physics` as a list."""
    if isinstance(given, str):
        return [] if given.strip() == "none" else [word.strip() for word in given.split(",")]
    if isinstance(given, Mapping):
        raise InputError("physics must be a list; in a settings file, start each process with [[physics]]")
    if not isinstance(given, list | tuple):
        raise InputError(f"physics must be a list of processes, not {type(given).__name__}")
    return list(given)


def _process(entry: Any) -> Process:
    """A process of our own, from a process, its class, its kind, or a table with one of those as its kind."""
    table = dict(entry) if isinstance(entry, Mapping) else {KIND: entry}
    if KIND not in table:
        raise InputError(f'each table of physics needs a kind, such as kind = "drag"; one has only {list(table)}')
    source = kinds.find(kind) if isinstance(kind := table.pop(KIND), str) else kind
    if isinstance(source, type) and issubclass(source, Process):
        source = call_function(source, source.__name__)
    if not isinstance(source, Process):
        raise InputError(f"physics lists {source!r}, which is not a process; it must subclass dycore.Process")
    process, declared = copy.copy(source), declared_parameters(type(source))
    for name in table:
        if name not in declared:
            raise unknown(f"parameter of {kinds.kind_of(type(process))}", str(name), declared)
    return process


def _parameters_in(entry: Any) -> dict[str, Any]:
    table = entry if isinstance(entry, Mapping) else {}
    return {name: value for name, value in table.items() if name != KIND and value is not None}


def _distinct_names(processes: Iterable[Process], taken: Sequence[str]) -> list[str]:
    names: list[str] = []
    for process in processes:
        name = kind = kinds.kind_of(type(process))
        number = 1
        while name in (*taken, *names):
            number += 1
            name = f"{kind}-{number}"
        names.append(name)
    return names


def _stored_kind(process: Process) -> str:
    """A class cannot stand for an object whose attributes were set by hand, so a restart must be given that."""
    if set_by_hand(process):
        return type(process).__name__
    return kinds.reference_to(type(process))


def with_supplied(stored: Sequence[Mapping[str, Any]], supplied: Any, strict: bool) -> list[dict[str, Any]]:
    """A run's stored tables, with these processes or classes in place of the kinds that name their classes.

    With `strict`, everything that is supplied must be one of the run's, and must not ask for other values.
    """
    spare, tables = [_process(entry) for entry in entries_of(supplied or [])], []
    for table in stored:
        kind = table[KIND]
        process = next((each for each in spare if _is_of_kind(each, kind)), None)
        if process is not None:
            spare.remove(process)
            if strict:
                _require_same_values(process, table)
        elif not (kind in kinds.KINDS or user_file.is_reference(kind)):
            raise InputError(f"the run's process {kind} cannot be made from a file; pass it in Python, in physics")
        tables.append({**table, KIND: process or kind})
    if strict and spare:
        raise InputError(
            f"the run lists no process {type(spare[0]).__name__}; to change the physics, start a run with start_from"
        )
    return tables


def _is_of_kind(process: Process, kind: str) -> bool:
    """A user's class may have the name of a built-in one, and need not be in the same file as before."""
    if kind in kinds.KINDS or type(process) in kinds.KINDS.values():
        return type(process) is kinds.KINDS.get(kind)
    return type(process).__name__ == user_file.class_name(kind)


def _require_same_values(process: Process, table: Mapping[str, Any]) -> None:
    for name, parameter in declared_parameters(type(process)).items():
        stored, value = table.get(name), vars(process).get(name)
        if value is not None and parameter.kind is not Path and parameter.convert(value) != stored:
            raise InputError(
                f"the run has {name}={stored!r} for {type(process).__name__}, not {value!r}; "
                "to change the physics, start a run with start_from"
            )

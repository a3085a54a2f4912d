"""What a run can take over from the one that it starts from, and what it must be told is different."""

from pathlib import Path

from dycore.config import Configuration, earlier_run, owners
from dycore.equations.catalogue import Catalogue, Role, Source
from dycore.errors import InputError
from dycore.parameters import values_of


def check(ours: Configuration, theirs: Configuration, folder: Path) -> list[str]:
    """Refuse an earlier run that this one cannot start from. Returns warnings about the differences."""
    case, earlier = ours.case, theirs.case
    if case.equations.name != earlier.equations.name:
        raise InputError(f"{folder} solves {earlier.equations.name}, and this case {case.equations.name}")
    if case.equations.on_sphere:
        for each in (ours, theirs):
            each.check_latlon("start_from")
    warnings = [
        f"{folder} was made with {name}={was!r}, but this run has {name}={now!r}"
        for name in case.equations.constants
        if (was := getattr(earlier, name)) != (now := getattr(case, name))
    ]
    if earlier.tracer_count < case.tracer_count:
        warnings.append(f"{folder} has {earlier.tracer_count} tracer(s); the others start as the case gives them")
    return warnings + _dropped_options(ours, theirs, folder) + _check_declared(ours, theirs, folder)


def _dropped_options(ours: Configuration, theirs: Configuration, folder: Path) -> list[str]:
    """A warning about the options that the earlier run chose, and that this one neither has nor mentions."""
    chosen = earlier_run.chosen_options(
        values_of(theirs.problem.options), theirs.problem.options, theirs.problem.degree
    )
    now, mentioned = (
        values_of(ours.problem.options),
        [name.rpartition(".")[2] for name in owners.flattened(ours.settings.set or {})],
    )
    dropped = [f"{name}={value}" for name, value in chosen.items() if value != now.get(name) and name not in mentioned]
    if not dropped:
        return []
    return [
        f"{folder} ran {theirs.settings.scheme} with {' '.join(dropped)}, which this run does not take over; use --set"
    ]


def _check_declared(ours: Configuration, theirs: Configuration, folder: Path) -> list[str]:
    """Refuse a field of a process that means something else in the earlier run. Returns warnings about lost state."""
    warnings = []
    for name, declared in ours.declared.items():
        if declared.entry.role is Role.DIAGNOSTIC:
            continue
        if name in theirs.catalogue.standard:
            was, now = _described(theirs.catalogue, name), _described(ours.catalogue, name)
            if was != now:
                raise InputError(f"{folder} has {name} {was}, but this run has it {now}")
        else:
            warnings.append(f"{folder} has no {name}, so it starts from its initial value")
    for name, declared in theirs.declared.items():
        if declared.entry.role is not Role.DIAGNOSTIC and name not in ours.catalogue.settable:
            warnings.append(f"{folder} has {name}, which is dropped, since no process of this run declares it")
    return warnings


def shared_fields(ours: Catalogue, theirs: Catalogue) -> list[str]:
    """The fields that can be taken over."""
    shared = [name for name in ours.settable if name in theirs.standard]
    return [
        name
        for name in shared
        if ours[name].source is Source.SCHEME or _described(ours, name) == _described(theirs, name)
    ]


def _described(catalogue: Catalogue, name: str) -> str:
    """What must agree between two runs. Fields move to other layers, but not to other interfaces."""
    info = catalogue[name].info
    if info.on_interfaces:
        return f"in {info.units} on {catalogue.layers + 1} interfaces"
    return f"in {info.units} on layers" if info.layered else f"in {info.units}"

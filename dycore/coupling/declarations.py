"""Checks what the processes of a run declare, and enters their fields in the catalogue."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from dycore.arrays import Floats
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue, Entry, Role, Source
from dycore.equations.column_fields import column_formulas
from dycore.equations.evaluation import Evaluation, call_function, check_duration, view_for
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.equations.layered import layers_of
from dycore.equations.thermodynamics import VAPOUR
from dycore.equations.tracers import AIR, InitialTracer
from dycore.errors import InputError
from dycore.fields import LAYERED, ON_INTERFACES, FieldInfo
from dycore.io.output.metadata import GRID_VARIABLES, LAYER_VARIABLES
from dycore.parameters import declared_parameters
from dycore.physics.process import Field, Process, Tracer
from dycore.physics.standard_fields import HUMIDITY
from dycore.units import is_per_area_or_volume, is_well_formed, unknown_symbols


class NamedProcess(NamedTuple):
    name: str  # its kind, with a number if a run has several of that kind
    process: Process

    @property
    def term(self) -> str:
        """Its name in the budgets and in checkpoints."""
        return self.name.replace("-", "_")


class Declared(NamedTuple):
    """A field, as the first process that declares it does."""

    field: Field | Tracer
    entry: Entry
    process: Process
    label: str  # for messages


def check_process(process: Process, case: Case, column_count: int) -> None:
    label = type(process).__name__
    if type(process).apply is Process.apply:
        raise InputError(f"{label} needs a method apply(self, columns, seconds)")
    if "kind" in declared_parameters(type(process)):
        raise InputError(f"{label} has a parameter named kind, which settings files use for its class; rename it")
    for name in process._needs:
        if name not in case.equations.prognostic:
            raise InputError(f"{label} needs the field {name}, which a case for {case.equations.name} does not have")
    if process.every:
        check_duration(case, process.every)
    process._check(case, column_count)


def check_together(processes: Sequence[NamedProcess]) -> None:
    """Refuse a combination or an order that cannot work, and let each process see the others."""
    listed = [each.process for each in processes]
    for number, (name, process) in enumerate(processes):
        for other_name, other in processes[number + 1 :]:
            if jobs := sorted(process._jobs() & other._jobs()):
                raise InputError(f"{name} and {other_name} both {jobs[0]}; keep one")
            if late := sorted({*process._reads} & other.fields.keys()):
                raise InputError(f"{name} needs {late[0]} from {other_name}, so it must come after that")
        process._meet(listed)


def declared_fields(processes: Sequence[NamedProcess], case: Case) -> dict[str, Declared]:
    """The fields of all the processes. Several may declare the same one, if they agree on what it is."""
    found: dict[str, Declared] = {}
    for _, process in processes:
        label = f"{type(process).__name__}.fields"
        if not isinstance(process.fields, Mapping):
            raise InputError(f"{label} must be a dict with a dycore.Field or a dycore.Tracer for each name")
        for name, field in process.fields.items():
            if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)):
                raise InputError(f"{label} has {name!r}; a name is a letter, then letters, digits and underscores")
            _check_field(field, f"{label}[{name!r}]", case)
            declared = Declared(field, _entry(name, field, case), process, f"{label}[{name!r}]")
            first = found.setdefault(name, declared)
            if _described(first.entry) != _described(declared.entry):
                raise InputError(
                    f"{declared.label} is {_described(declared.entry)}, but {first.label} is {_described(first.entry)}"
                )
            if first.field.initial == 0:
                found[name] = declared if field.initial != 0 else first
            elif field.initial not in (0, first.field.initial):
                raise InputError(f"{declared.label} and {first.label} start from different values; give one alone")
    for density in (density for _, process in processes for density in process._densities()):
        first = found[density.of[0]]
        found[density.of[0]] = first._replace(entry=first.entry._replace(densities=(*first.entry.densities, density)))
    return _with_those_of_case(found, case) if isinstance(case, PrimitiveCase) else found


def _with_those_of_case(found: dict[str, Declared], case: PrimitiveCase) -> dict[str, Declared]:
    """A moist case has water without any process. The case gives two fields their start, unless a process does."""
    if VAPOUR not in found and (case._is_moist or case.virtual_temperature):
        field = HUMIDITY[VAPOUR]
        found[VAPOUR] = Declared(field, _entry(VAPOUR, field, case), Process(), "the case's water")
    for name, method in ((VAPOUR, "initial_humidity"), ("surface_temperature", "initial_surface_temperature")):
        if name in found and found[name].field.initial == 0 and found[name].entry.role is not Role.DIAGNOSTIC:
            started = replace(found[name].field, initial=getattr(case, method))
            found[name] = found[name]._replace(field=started, label=f"{type(case).__name__}.{method}")
    return found


def _check_field(field: object, label: str, case: Case) -> None:
    if not isinstance(field, Field | Tracer):
        raise InputError(f"{label} must be a dycore.Field or a dycore.Tracer, not {field!r}")
    if not (isinstance(field.units, str) and is_well_formed(field.units)):
        raise InputError(f'{label} has the units {field.units!r}; write them as in "kg m-2 s-1", or "1" for none')
    if isinstance(field, Tracer) and case.equations.air_follows and is_per_area_or_volume(field.units):
        raise InputError(f'{label} has the units {field.units!r}, but a tracer is per mass of air, as in "kg kg-1"')
    if not (callable(field.initial) or (isinstance(field.initial, numbers.Real) and math.isfinite(field.initial))):
        raise InputError(f"{label} must start from a finite number or a function, not {field.initial!r}")
    for name, value in vars(field).items():
        if name in ("long_name", "standard_name") and not isinstance(value, str):
            raise InputError(f"{label} must have text as its {name}, not {value!r}")
        if name in ("layered", "on_interfaces", "kept") and not isinstance(value, bool):
            raise InputError(f"{label} must have True or False for {name}, not {value!r}")
    if isinstance(field, Field) and field.initial != 0 and not field.kept:
        raise InputError(f"{label} has an initial value, but is zero at the start of each call; add kept=True")
    if isinstance(field, Field) and field.on_interfaces and not field.layered:
        raise InputError(f"{label} cannot be on the interfaces without being layered")


def _entry(name: str, field: Field | Tracer, case: Case) -> Entry:
    info = FieldInfo(field.units, field.long_name or name.replace("_", " "), field.standard_name)
    if isinstance(field, Tracer):
        return Entry(info._replace(dimensions=LAYERED) if layers_of(case) else info, Source.SCHEME, Role.TRACER)
    if layers_of(case) and field.layered:
        info = info._replace(dimensions=ON_INTERFACES if field.on_interfaces else LAYERED)
    return Entry(info, Source.PROCESS, Role.KEPT if field.kept else Role.DIAGNOSTIC)


def _described(entry: Entry) -> str:
    noun = {Role.TRACER: "a tracer", Role.KEPT: "a kept field", Role.DIAGNOSTIC: "a diagnostic"}[entry.role]
    return f"{noun} in {entry.info.units} of [{', '.join(entry.info.dimensions[1:])}]"


def with_declared(catalogue: Catalogue, declared: Mapping[str, Declared], case: Case) -> Catalogue:
    taken = {*catalogue, *column_formulas(case.equations), AIR, *GRID_VARIABLES, *LAYER_VARIABLES}
    for name, each in declared.items():
        if name in taken:
            raise InputError(f"{each.label} has a name that the model already uses; choose another")
    return catalogue.extended({name: each.entry for name, each in declared.items()})


def doubtful_units(declared: Mapping[str, Declared]) -> list[str]:
    """Warnings about units that the readers of the output files may not know."""
    return [
        f"{each.label} has the units {each.field.units!r}, but {symbol!r} is not a known unit"
        for each in declared.values()
        for symbol in unknown_symbols(each.field.units)[:1]
    ]


def initial_values(case: Case, declared: Declared, lon: Floats, lat: Floats, pressure: Floats | None) -> Floats:
    """A declared field at the start. It has the shape of the pressure, which a case without layers lacks."""
    at, initial, label = Evaluation(case, lon, lat), declared.field.initial, f"the initial value of {declared.label}"
    if callable(initial):
        owner = getattr(initial, "__self__", declared.process)
        given = [lon, lat, pressure] if pressure is not None and _wants_pressure(initial) else [lon, lat]
        initial = call_function(initial, label, *(view_for(owner, values.copy()) for values in given))
    return at.checked_value(label, initial, lon.shape if pressure is None else pressure.shape)


def _wants_pressure(function: Callable[..., Any]) -> bool:
    """Whether it has a third argument, which is not just a constant with a default."""
    with suppress(TypeError, ValueError):
        for third in [*inspect.signature(function).parameters.values()][2:3]:
            is_positional = third.kind not in (third.KEYWORD_ONLY, third.VAR_KEYWORD)
            return is_positional and (third.default is third.empty or third.name == "pressure")
    return False


def named_tracers(declared: Mapping[str, Declared], case: Case) -> dict[str, InitialTracer]:
    tracers = {name: each for name, each in declared.items() if isinstance(each.field, Tracer)}
    return {name: partial(initial_values, case, each) for name, each in tracers.items()}

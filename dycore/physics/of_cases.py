"""The processes that a case brings: those of its method `physics`, and those that its flat parameters switch on."""

import inspect
from typing import Any

from dycore.equations.base import Case
from dycore.equations.evaluation import call
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.equations.wind import WindCase
from dycore.errors import InputError
from dycore.physics.drag import Drag
from dycore.physics.process import Process
from dycore.physics.relaxation import Relaxation
from dycore.physics.sponge import Sponge
from dycore.physics.stirring import Stirring

# The flat parameters that switch a process on, by the base class that has them.
SWITCHES = {
    WindCase: ("stirring_per_day", "linear_drag_days"),
    PrimitiveCase: ("sponge_pressure",),
    ShallowWaterCase: ("height_relaxation_days", "steady_source_per_day"),
}


def switches_of(case: Case) -> list[str]:
    return [name for base, names in SWITCHES.items() if isinstance(case, base) for name in names]


def switched_on(case: Case) -> list[Process]:
    processes: list[Process] = []
    if isinstance(case, WindCase) and case.stirring_per_day:
        stirring = Stirring(
            per_day=case.stirring_per_day,
            wavenumber=case.stirring_wavenumber,
            bandwidth=case.stirring_bandwidth,
            days=case.stirring_days,
            seed=case.stirring_seed,
        )
        processes.append(stirring)
    if isinstance(case, WindCase) and case.linear_drag_days:
        processes.append(Drag(days=case.linear_drag_days))
    if isinstance(case, PrimitiveCase) and case.sponge_pressure:
        processes.append(Sponge(pressure=case.sponge_pressure, days=case.sponge_days))
    if isinstance(case, ShallowWaterCase) and (case.height_relaxation_days or case.steady_source_per_day):
        relaxation = Relaxation(
            days=case.height_relaxation_days,
            source_per_day=case.steady_source_per_day,
            added_mass_at_rest=case.added_mass_at_rest,
        )
        processes.append(relaxation)
    return processes


def listed_by(case: Case) -> tuple[list[Any], list[str]]:
    """What the case's `physics` lists, and any warning.

    A case that is older than that method may use its name for a parameter or a helper, which must keep working.
    """
    if not _is_plain_method(case):
        return [], []
    try:
        returned, label = call(case, "physics"), f"{type(case).__name__}.physics"
    except InputError:
        if _is_called_by_case(case):
            return [], []
        raise
    if _is_process(returned):
        raise InputError(f"{label} must return a list of processes; put this one in brackets")
    if isinstance(returned, list | tuple) and (not returned or any(map(_is_process, returned))):
        return list(returned), []
    return [], [f"{label} returns no list of processes, so the model takes none from it"]


def _is_process(value: object) -> bool:
    return isinstance(value, Process) or (isinstance(value, type) and issubclass(value, Process))


def _is_plain_method(case: Case) -> bool:
    """Whether `physics` is a function without arguments. A property is not evaluated to find out."""
    if inspect.isdatadescriptor(inspect.getattr_static(case, "physics")):
        return False
    try:
        return not inspect.signature(case.physics).parameters
    except (TypeError, ValueError):
        return False


def _is_called_by_case(case: Case) -> bool:
    """Such a helper may need what only a running model has."""
    codes = (getattr(getattr(case, name, None), "__code__", None) for name in ("tendencies", "forcing"))
    return any("physics" in code.co_names for code in codes if code)

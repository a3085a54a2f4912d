"""The names and initial values of passive tracers, in any equation set."""

from collections.abc import Callable
from functools import partial

from dycore.arrays import Fields, Floats
from dycore.equations.base import Case
from dycore.equations.evaluation import Evaluation
from dycore.fields import FieldInfo
from dycore.numerics import libm

MAX_TRACERS = 1000  # each is a variable of the output files

# The air density. Where a scheme reports it, the tracers are mixing ratios.
AIR = "air"

# A tracer at the start, from the longitude, the latitude and, where there are layers, their pressure.
InitialTracer = Callable[[Floats, Floats, Floats | None], Floats]


def few_enough(count: int) -> None:
    if count > MAX_TRACERS:
        raise ValueError(f"must be at most {MAX_TRACERS}")


def _numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}_{number}"


def tracer_names(case: Case) -> list[str]:
    """The case's own tracers, which are numbered. Those that processes declare have names of their own."""
    return [_numbered("tracer", number + 1) for number in range(case.tracer_count)]


def tracer_fields(case: Case, units: str) -> dict[str, FieldInfo]:
    return {name: FieldInfo(units, name.replace("_", " ")) for name in tracer_names(case)}


def marker(lon: Floats, lat: Floats, number: int) -> Floats | float:
    """The default tracers: the first marks the latitude, the second is constant, and the others mark the longitude."""
    if number == 2:
        return 1 / 3
    return (1 + (libm.sin(lat) if number == 1 else libm.cos(lat) * libm.cos(lon - number))) / 2


def initial_tracer(case: Case, lon: Floats, lat: Floats, pressure: Floats | None = None, number: int = 1) -> Floats:
    at = Evaluation(case, lon, lat)
    if pressure is None:
        return at.one("tracer", number)
    return at.in_layers("tracer", ("tracer",), pressure, number)["tracer"]


def numbered_tracers(case: Case) -> dict[str, InitialTracer]:
    return {name: partial(initial_tracer, case, number=number) for number, name in enumerate(tracer_names(case), 1)}


def mass_names(case: Case) -> dict[str, str]:
    """The name of the integral of each of the case's own tracers."""
    stem = case.equations.tracer_mass_name
    return {name: _numbered(stem, number) for number, name in enumerate(tracer_names(case), 1)}


def tracer_masses(case: Case, fields: Fields, air: Floats | float) -> Fields:
    return {mass: air * fields[tracer] for tracer, mass in mass_names(case).items()}

"""The registry: which class solves which equation set, under which scheme's name."""

import math
from pkgutil import resolve_name
from typing import NamedTuple

from dycore.equations.base import Case, Equations
from dycore.equations.hydrostatic import HYDROSTATIC
from dycore.equations.maxwell import MAXWELL
from dycore.equations.prescribed_flow import PRESCRIBED_FLOW
from dycore.equations.scalar_law import SCALAR_LAW
from dycore.equations.shallow_water import SHALLOW_WATER
from dycore.equations.transport import PLANE_TRANSPORT, TRANSPORT
from dycore.errors import InputError, unknown
from dycore.schemes.protocol import Scheme, SchemeOptions


class Solver(NamedTuple):
    scheme: str
    equations: Equations
    location: str  # of the class, which is imported only when it is needed
    max_tracers: float = math.inf

    def load(self) -> type[Scheme[Case, SchemeOptions]]:
        return resolve_name(f"{__name__}.{self.location}")


# The first scheme listed for an equation set is its default.
SOLVERS = (
    Solver("dg", SHALLOW_WATER, "dg.shallow_water.scheme:ShallowWaterDG"),
    Solver("rkdleg", SHALLOW_WATER, "rkdleg.modal:EvolutionDG", max_tracers=0),
    Solver("rkdg", SHALLOW_WATER, "rkdleg.modal:RiemannDG", max_tracers=0),
    Solver("fvleg", SHALLOW_WATER, "rkdleg.volumes:EvolutionVolumes", max_tracers=0),
    Solver("sldg", TRANSPORT, "sldg.scheme:SemiLagrangianDG"),
    Solver("sldg", PLANE_TRANSPORT, "sldg.scheme:SemiLagrangianDG"),
    Solver("dg", TRANSPORT, "dg.tracers.eulerian:EulerianDG"),
    Solver("dg", PLANE_TRANSPORT, "dg.tracers.eulerian:EulerianDG"),
    Solver("dg", HYDROSTATIC, "dg.atmosphere.scheme:HydrostaticDG"),
    Solver("dg", PRESCRIBED_FLOW, "dg.tracers.prescribed_flow:PrescribedFlowDG"),
    Solver("fv4", SHALLOW_WATER, "fv4.shallow_water:ShallowWaterFV", max_tracers=0),
    Solver("fv4", TRANSPORT, "fv4.transport:TransportFV"),
    Solver("grp", SCALAR_LAW, "grp.scalar_law:ScalarLawGRP"),
    Solver("grp", TRANSPORT, "grp.transport:TransportGRP", max_tracers=1),
    Solver("mmf", SHALLOW_WATER, "mmf.shallow_water:MovingFrameShallowWater", max_tracers=0),
    Solver("mmf", TRANSPORT, "mmf.transport:MovingFrameTransport"),
    Solver("mmf", MAXWELL, "mmf.maxwell:MovingFrameMaxwell"),
)
SCHEMES = list(dict.fromkeys(solver.scheme for solver in SOLVERS))


def solvers_of(scheme: str) -> list[Solver]:
    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    return [solver for solver in SOLVERS if solver.scheme == scheme]


def find(scheme: str | None, equations: Equations | None = None) -> Solver:
    """The scheme defaults to the first for the equations, and the equations to the scheme's first."""
    for solver in solvers_of(scheme) if scheme else SOLVERS:
        if equations in (None, solver.equations):
            return solver
    assert equations is not None
    if not scheme:
        raise InputError(f"no scheme solves {equations.name}")
    raise InputError(f"scheme {scheme} does not solve {equations.name}; try {find(None, equations).scheme}")


def describe_degrees(scheme: type[Scheme[Case, SchemeOptions]]) -> str:
    degrees = scheme.degrees
    return f"from {degrees[0]} to {degrees[-1]}" if len(degrees) > 2 else " or ".join(map(str, degrees))

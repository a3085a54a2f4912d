"""The schemes by name."""

from pkgutil import resolve_name

from dycore.equations.base import Equations
from dycore.errors import InputError, unknown
from dycore.schemes.protocol import Scheme

# The first scheme that is at its best on a case's equations is their default.
SCHEMES = {
    "dg": "dg.shallow_water:NodalDG",
    "rkdleg": "rkdleg.scheme:EvolutionDG",
    "rkdg": "rkdleg.scheme:RiemannDG",
    "fvleg": "rkdleg.volumes:EvolutionVolumes",
    "sldg": "sldg.scheme:SemiLagrangianDG",
    "fv4": "fv4.scheme:FourthOrderFV",
    "grp": "grp.scheme:GeometryPreservingFV",
    "mmf": "mmf.shallow_water:MovingFrameDG",
}


def find(name: str) -> type[Scheme]:
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return resolve_name(f"{__name__}.{SCHEMES[name]}")


def default_for(equations: Equations) -> str:
    for name in SCHEMES:
        if equations in find(name).equations and equations not in find(name).second_best:
            return name
    raise InputError(f"no scheme solves {equations.name}")

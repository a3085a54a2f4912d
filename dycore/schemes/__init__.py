"""The schemes by name."""

from pkgutil import resolve_name

from dycore.cases.base import Equations
from dycore.errors import InputError, unknown
from dycore.schemes.protocol import Scheme

# The first scheme that solves a case's equations is its default.
SCHEMES = {
    "dg": "dg.scheme:NodalDG",
    "fv4": "fv4.scheme:FourthOrderFV",
}


def find(name: str) -> type[Scheme]:
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return resolve_name(f"{__name__}.{SCHEMES[name]}")


def default_for(equations: Equations) -> str:
    for name in SCHEMES:
        if equations in find(name).equations:
            return name
    raise InputError(f"no scheme solves {equations.name}")

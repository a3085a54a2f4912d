"""The steady states of Beljadid, LeFloch and Mohammadian (2016).

Under the potential phi(x) f(u), any function of phi is steady (their Corollary 4.1).
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np

from dycore.arrays import Floats
from dycore.cases.scalar_law.burgers_data import Point, data_at
from dycore.equations.scalar_law import ScalarLawCase
from dycore.numerics import libm

PROFILES: dict[str, Callable[[Floats], Floats]] = {
    "u1": lambda x: x,
    "u2": lambda x: x * libm.cosh(x),
    "u3": lambda x: libm.power(x, 3) * libm.sin(x),
    "cube": lambda x: libm.power(x, 3),
    "v1": lambda theta: libm.sinh(theta) / (1 + theta**2),
    "v2": lambda theta: (1 - theta) * libm.exp(theta),
    "v3": lambda theta: libm.power(theta, 3),
}

CURVES: dict[str, Callable[[Point], Floats]] = {
    "phi1": lambda p: -(p.x**2) + p.y + p.z,
    "phi2": lambda p: -(p.x**2) + libm.power(p.y, 3) + p.z,
    "phi3": lambda p: libm.sin(np.pi * p.x) + p.y + p.z,
    "phi4": lambda p: -libm.sin(np.pi * p.x) + libm.sin(np.pi * p.y) + p.z,
}


def equator_potential(p: Point, u: Any) -> Any:
    """(6.15). It is generic, and nothing crosses the equator."""
    return libm.power(p.z, 3) * u**2 + p.z * p.x * u**6


def _winding(p: Point) -> Floats:
    return p.x + p.z * libm.cos(np.pi * p.y) - libm.sin(np.pi * p.z)


class BurgersSteady(ScalarLawCase):
    """Smooth steady states of a Burgers flux round an axis (Beljadid et al. 2016, section 6.1)."""

    state: Annotated[Literal["u1", "u2", "u3", "cube", "v1", "v2", "v3"], "the profile: u of x, v of x + y + z"] = "u1"

    def _level(self, lon: Floats, lat: Floats) -> Floats:
        p = Point(lon, lat)
        return p.theta if self.state.startswith("v") else p.x

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        return self._level(lon, lat) * u**2 / 2

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats:
        return PROFILES[self.state](self._level(lon, lat))


class BurgersCurved(ScalarLawCase):
    """Smooth steady states of a Burgers flux along winding curves (Beljadid et al. 2016, Table 2)."""

    curves: Annotated[Literal["phi1", "phi2", "phi3", "phi4"], "the function whose level sets are the curves"] = "phi1"
    amplitude: Annotated[float, "ratio of the scalar to the function `curves`"] = 0.1

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        return CURVES[self.curves](Point(lon, lat)) * u**2 / 2

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats:
        return self.amplitude * CURVES[self.curves](Point(lon, lat))


class BurgersJumps(ScalarLawCase):
    """Steady states with jumps, of foliated and generic fluxes (Beljadid et al. 2016, sections 6.3 to 6.5)."""

    test: Annotated[Literal["2-a", "2-b", "3-a", "4-a", "4-b"], "the paper's test"] = "2-b"
    amplitude: Annotated[float, "a factor on the scalar: the paper's gamma or k"] = 1.0

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        p = Point(lon, lat)
        if self.test == "4-a":
            return equator_potential(p, u)
        if self.test == "4-b":
            return _winding(p) * u**2 + p.x * _winding(p) ** 2 * u**4
        return (p.theta if self.test == "3-a" else p.x) * u**2 / 2

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats:
        if self.test in ("4-a", "4-b"):
            side = lat if self.test == "4-a" else -_winding(Point(lon, lat))
            return np.where(side >= 0, self.amplitude, -self.amplitude)
        return self.amplitude * data_at({"2-a": "eq6.4", "2-b": "eq6.5", "3-a": "eq6.12"}[self.test], lon, lat)

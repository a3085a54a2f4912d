"""The solutions of Beljadid, LeFloch and Mohammadian (2016) that change with time, and a smooth one of our own."""

from typing import Annotated, Any, Literal

import numpy as np

from dycore.arrays import Floats
from dycore.cases.scalar_law.burgers_data import DataName, Point, data_at
from dycore.cases.scalar_law.burgers_steady import equator_potential
from dycore.equations.scalar_law import ScalarLawCase
from dycore.numerics import libm
from dycore.parameters import positive

NEWTON_ROUNDS = 6


class BurgersLinear(ScalarLawCase):
    """A linear flux advects two jumps round the circles of latitude (Beljadid et al. 2016, section 6.2)."""

    days = 50.0
    output_days = 5.0

    power: Annotated[int, "exponent of z in the potential: 1 rotates rigidly, 2 shears", positive] = 1

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        return -libm.power(libm.sin(lat), self.power) * u

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats:
        start = lon - self.power * libm.power(libm.sin(lat), self.power - 1) * time
        return np.where(libm.cos(start) >= 0, libm.cos(lat), -libm.cos(lat))


class BurgersWave(ScalarLawCase):
    """A smooth wave steepens as it goes round a tilted axis. It is known exactly until time 2, and breaks at 4."""

    days = 2.0

    alpha: Annotated[float, "tilt of the axis, degrees"] = 45.0

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        p, alpha = Point(lon, lat), np.radians(self.alpha)
        return (libm.sin(alpha) * p.x - libm.cos(alpha) * p.z) * u**2 / 2

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats | None:
        """It starts as 1 + y / 4, and each value rotates about the axis at its own angular speed."""
        if time > self.days:
            return None
        p, alpha = Point(lon, lat), np.radians(self.alpha)
        across, u = libm.cos(alpha) * p.x + libm.sin(alpha) * p.z, np.ones_like(lon)
        for _ in range(NEWTON_ROUNDS):
            cosine, sine = libm.cos(u * time), libm.sin(u * time)
            u -= (u - 1 - (p.y * cosine - across * sine) / 4) / (1 + time * (p.y * sine + across * cosine) / 4)
        return u


class FromData(ScalarLawCase):
    days = 50.0

    data: Annotated[DataName, "the initial state, by its equation in the paper"] = "eq6.7"

    def initial(self, lon: Floats, lat: Floats) -> Floats:
        return data_at(self.data, lon, lat)


class BurgersFoliated(FromData):
    """Shocks form and decay on the circles round an axis (Beljadid et al. 2016, sections 6.3 and 6.4)."""

    axis: Annotated[Literal["x", "diagonal"], "the potential is u^2 / 2 times x, or x + y + z"] = "x"

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        p = Point(lon, lat)
        return (p.x if self.axis == "x" else p.theta) * u**2 / 2


class BurgersGeneric(FromData):
    """Waves whose direction depends on the scalar mix it over the sphere (Beljadid et al. 2016, section 6.5)."""

    share: Annotated[float, "s in the potential s x u^2 / 2 + (1 - s) y u^3 / 3"] = 0.5

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        p = Point(lon, lat)
        return self.share * p.x * u**2 / 2 + (1 - self.share) * p.y * u**3 / 3


class BurgersHemispheres(ScalarLawCase):
    """A generic flux levels each hemisphere to its mean (Beljadid et al. 2016, Figure 15)."""

    days = 100.0
    output_days = 10.0

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        return equator_potential(Point(lon, lat), u)

    def initial(self, lon: Floats, lat: Floats) -> Floats:
        return libm.sin(np.pi * libm.sin(lat)) / libm.cos(lat)


class BurgersZonal(ScalarLawCase):
    """A Burgers flux levels each circle of latitude to its mean (Beljadid et al. 2016, section 6.6)."""

    days = 100.0
    output_days = 10.0

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        return -libm.sin(lat) * u**2 / 2

    def initial(self, lon: Floats, lat: Floats) -> Floats:
        return data_at("eq6.21", lon, lat)

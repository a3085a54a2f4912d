from typing import Annotated

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

GEOPOTENTIAL = 5.768e4  # m2 s-2, the mean


class CrossPolar(ShallowWaterCase):
    """Geostrophic flow across the poles, between a high and a low (McDonald and Bates 1989)."""

    days = 10.0

    speed: Annotated[float, "wind at the poles, m s-1"] = 20.0

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        cos, sin = libm.cos(lat), libm.sin(lat)
        wave = 2 * self.radius * self.rotation * self.speed * libm.power(sin, 3) * cos * libm.sin(lon)
        u = -self.speed * libm.sin(lon) * sin * (4 * cos**2 - 1)
        return (GEOPOTENTIAL + wave) / self.gravity, u, self.speed * sin**2 * libm.cos(lon)

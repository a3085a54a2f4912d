from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

GEOPOTENTIAL = 2.94e4  # m2 s-2, on the flow's equator
REVOLUTION = 12 * 86400.0  # s


class Williamson2(ShallowWaterCase):
    """Steady geostrophic flow about a tilted axis (Williamson et al. 1992, test 2)."""

    days = 5.0

    alpha: Annotated[float, "tilt of the flow and of the rotation axis, degrees"] = 0.0

    def exact(self, lon: Floats, lat: Floats, time: float) -> Flow:
        alpha, speed = np.radians(self.alpha), 2 * np.pi * self.radius / REVOLUTION
        drop = (self.radius * self.rotation * speed + speed**2 / 2) * self._sin_tilted_lat(lon, lat) ** 2
        u = speed * (libm.cos(lat) * libm.cos(alpha) + libm.cos(lon) * libm.sin(lat) * libm.sin(alpha))
        return (GEOPOTENTIAL - drop) / self.gravity, u, -speed * libm.sin(lon) * libm.sin(alpha)

    def coriolis(self, lon: Floats, lat: Floats) -> Floats:
        return 2 * self.rotation * self._sin_tilted_lat(lon, lat)

    def _sin_tilted_lat(self, lon: Floats, lat: Floats) -> Floats:
        alpha = np.radians(self.alpha)
        return libm.sin(lat) * libm.cos(alpha) - libm.cos(lon) * libm.cos(lat) * libm.sin(alpha)

from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.cases.shallow_water.zonal_balance import geopotential_drop
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

GEOPOTENTIAL = 2.94e4  # m2 s-2, south of the jet
REVOLUTION = 12 * 86400.0  # s, of a great circle at the jet's largest wind
SOUTH, NORTH = -np.pi / 6, np.pi / 2  # the jet's limits
WIDTH = 0.3  # the paper's x_e: the smaller, the sharper the jet


class Williamson3(ShallowWaterCase):
    """A steady geostrophic jet with compact support, about a tilted axis (Williamson et al. 1992, test 3)."""

    days = 5.0

    alpha: Annotated[float, "tilt of the flow and of the rotation axis, degrees"] = 0.0

    def exact(self, lon: Floats, lat: Floats, time: float) -> Flow:
        east, north, up = self._axis(lon, lat)
        cos_tilted = np.maximum(libm.hypot(east, north), 1e-300)
        tilted_lat = libm.arctan2(up, cos_tilted)
        spin = self._jet(tilted_lat) / cos_tilted
        height = (GEOPOTENTIAL - geopotential_drop(self, self._jet, tilted_lat)) / self.gravity
        return height, spin * north, -spin * east

    def coriolis(self, lon: Floats, lat: Floats) -> Floats:
        return 2 * self.rotation * self._axis(lon, lat)[2]

    def _axis(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats, Floats]:
        """The eastward, northward and upward components of the tilted axis."""
        sin_alpha, cos_alpha = libm.sin(np.radians(self.alpha)), libm.cos(np.radians(self.alpha))
        sin_lat, cos_lat, leaning = libm.sin(lat), libm.cos(lat), sin_alpha * libm.cos(lon)
        north, up = cos_alpha * cos_lat + leaning * sin_lat, cos_alpha * sin_lat - leaning * cos_lat
        return sin_alpha * libm.sin(lon), north, up

    def _jet(self, lat: Floats) -> Floats:
        x = WIDTH * (lat - SOUTH) / (NORTH - SOUTH)
        inside = np.maximum(x * (WIDTH - x), 1e-300)
        return 2 * np.pi * self.radius / REVOLUTION * libm.exp(4 / WIDTH - WIDTH / inside)

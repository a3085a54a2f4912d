from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.cases.shallow_water.williamson2 import REVOLUTION
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

GEOPOTENTIAL = 133681.0  # m2 s-2


class Lauter(ShallowWaterCase):
    """Solid rotation about an axis that is fixed among the stars (Lauter, Handorf and Dethloff 2005)."""

    days = 5.0

    alpha: Annotated[float, "tilt of the flow's axis from the planet's, degrees"] = 45.0

    def exact(self, lon: Floats, lat: Floats, time: float) -> Flow:
        alpha, speed = np.radians(self.alpha), 2 * np.pi * self.radius / REVOLUTION
        inertial_lon = lon + self.rotation * time
        sin_tilted_lat = libm.cos(alpha) * libm.sin(lat) - libm.sin(alpha) * libm.cos(lat) * libm.cos(inertial_lon)
        drop = (speed * sin_tilted_lat + self.radius * self.rotation * libm.sin(lat)) ** 2 / 2
        u = speed * (libm.cos(alpha) * libm.cos(lat) + libm.sin(alpha) * libm.sin(lat) * libm.cos(inertial_lon))
        v = -speed * libm.sin(alpha) * libm.sin(inertial_lon)
        return (GEOPOTENTIAL - drop) / self.gravity + self.bottom(lon, lat), u, v

    def bottom(self, lon: Floats, lat: Floats) -> Floats:
        return (self.radius * self.rotation * libm.sin(lat)) ** 2 / (2 * self.gravity)

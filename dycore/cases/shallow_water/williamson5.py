from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

MOUNTAIN_LON, MOUNTAIN_LAT, MOUNTAIN_RADIUS = 1.5 * np.pi, np.pi / 6, np.pi / 9


def cone(lon: Floats, lat: Floats) -> Floats:
    return np.maximum(0, 1 - libm.hypot(lon - MOUNTAIN_LON, lat - MOUNTAIN_LAT) / MOUNTAIN_RADIUS)


class Williamson5(ShallowWaterCase):
    """Zonal flow over a conical mountain (Williamson et al. 1992, test 5)."""

    days = 15.0

    speed: Annotated[float, "wind on the equator, m s-1"] = 20.0
    height: Annotated[float, "surface height on the equator, m"] = 5960.0
    mountain: Annotated[float, "height of the mountain, m"] = 2000.0

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        drop = (self.radius * self.rotation * self.speed + self.speed**2 / 2) * libm.sin(lat) ** 2
        surface_height = self.height - drop / self.gravity
        return surface_height, self.speed * libm.cos(lat), 0.0

    def bottom(self, lon: Floats, lat: Floats) -> Floats:
        return self.mountain * cone(lon, lat)

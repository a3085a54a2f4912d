from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm
from dycore.parameters import positive


class HotJupiter(ShallowWaterCase):
    """A tidally locked planet, heated on its day side, spins up an equatorial jet (Showman and Polvani 2011)."""

    days = 10.0
    radius, gravity, rotation = 8.2e7, 10.0, 3.2e-5
    linear_drag_days, height_relaxation_days, added_mass_at_rest = 3.0, 1.0, True

    depth: Annotated[float, "the depth at the start, and the night side's equilibrium, m", positive] = 4e5
    contrast: Annotated[float, "how much higher the equilibrium is at the substellar point, m"] = 2e5

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        return self.depth, 0.0, 0.0

    def equilibrium_height(self, lon: Floats, lat: Floats) -> Floats:
        return self.depth + self.contrast * np.maximum(0, libm.cos(lon)) * libm.cos(lat)

from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

WIDTH = np.pi / 10  # from the pole to the pulse's foot


class GaussianPulse(ShallowWaterCase):
    """A gravity wave that spreads from the north pole (McCorquodale et al. 2015, section 5.4)."""

    days = 0.5
    output_days = 0.25

    height: Annotated[float, "height of the undisturbed surface, m"] = 5000.0
    pulse: Annotated[float, "height of the pulse above it, m"] = 500.0

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        eta = np.minimum((np.pi / 2 - lat) / WIDTH, 1)
        taper = libm.power(libm.cos(np.pi / 2 * eta), 6)
        return self.height + self.pulse * libm.exp(-4 * eta**2) * taper, 0.0, 0.0

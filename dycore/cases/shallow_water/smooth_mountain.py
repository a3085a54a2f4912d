import numpy as np

from dycore.arrays import Floats
from dycore.cases.shallow_water.williamson5 import Williamson5, cone
from dycore.numerics import libm


class SmoothMountain(Williamson5):
    """As williamson5, over a hill with three continuous derivatives (McCorquodale et al. 2015, section 5.5)."""

    def bottom(self, lon: Floats, lat: Floats) -> Floats:
        return self.mountain * libm.power(libm.sin(np.pi / 2 * cone(lon, lat)), 4)

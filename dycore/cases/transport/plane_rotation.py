import numpy as np

from dycore.arrays import Floats
from dycore.equations.transport import PlaneTransportCase, Wind
from dycore.numerics import libm

START, SHARPNESS = 0.2, 100 / 3  # the hill's x and y, and the factor in its exponent


class PlaneRotation(PlaneTransportCase):
    """A Gaussian hill goes once round the centre of a square (Guo, Nair and Qiu 2014)."""

    extent = (-1.0, 1.0)
    days = 2 * np.pi
    output_days = np.pi / 2

    def wind(self, x: Floats, y: Floats, time: float) -> Wind:
        return -y, x

    def time_factors(self, time: float) -> tuple[float]:
        return (1.0,)

    def exact(self, x: Floats, y: Floats, time: float) -> Floats:
        centre_x, centre_y = START * (libm.cos(time) - libm.sin(time)), START * (libm.cos(time) + libm.sin(time))
        return libm.exp(-SHARPNESS * ((x - centre_x) ** 2 + (y - centre_y) ** 2))

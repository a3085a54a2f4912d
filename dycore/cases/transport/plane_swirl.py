import math

import numpy as np

from dycore.arrays import Floats
from dycore.equations.transport import PlaneTransportCase, Wind
from dycore.numerics import libm

PERIOD = 2.0
FREQUENCY = 2 * np.pi / PERIOD
BELL_OFFSET, BELL_RADIUS = -0.2, 0.2  # from the centre along x


def _shear(x: Floats, y: Floats) -> Floats:
    power = libm.power(16 * (x * x + y * y), 3)
    return (1 - power) / (1 + power)


class PlaneSwirl(PlaneTransportCase):
    """A bell is wound into a spiral and unwound, while it turns twice (Blossey and Durran 2008)."""

    extent = (0.0, 1.0)
    days = PERIOD
    output_days = PERIOD / 4

    def wind(self, x: Floats, y: Floats, time: float) -> Wind:
        x, y = x - 0.5, y - 0.5
        clockwise = 2 * FREQUENCY * (1 - math.cos(FREQUENCY * time) * _shear(x, y))
        return clockwise * y, -clockwise * x

    def time_factors(self, time: float) -> tuple[float, float]:
        return 1.0, math.cos(FREQUENCY * time)

    def exact(self, x: Floats, y: Floats, time: float) -> Floats:
        x, y = x - 0.5, y - 0.5
        angle = 2 * (FREQUENCY * time - math.sin(FREQUENCY * time) * _shear(x, y))
        distance = libm.hypot(x - BELL_OFFSET * libm.cos(angle), y + BELL_OFFSET * libm.sin(angle))
        return ((1 + libm.cos(np.pi * np.minimum(distance / BELL_RADIUS, 1))) / 2) ** 2

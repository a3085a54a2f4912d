from typing import Annotated

import numpy as np
from numpy.polynomial import Legendre

from dycore.arrays import Floats
from dycore.equations.maxwell import MaxwellCase, Wave, admittance, frequency, from_flow
from dycore.grids import sphere
from dycore.numerics import libm

CENTRE = np.array([1.0, 0.0, 1.0]) / np.sqrt(2)
NARROWEST, WIDEST = 1.0, 90.0  # degrees


def _width(degrees: float) -> None:
    if not NARROWEST <= degrees <= WIDEST:
        raise ValueError(f"must be from {NARROWEST:g} to {WIDEST:g} degrees")


class MaxwellPulse(MaxwellCase):
    """An electromagnetic pulse runs between latitude 45 and the antipode (Chun 2020, section 6.1)."""

    days = 10.0
    output_days = 0.5

    width: Annotated[float, "the pulse starts as exp(-(chord / width)^2), degrees", _width] = 15.0

    def exact(self, lon: Floats, lat: Floats, time: float) -> Wave:
        """A sum of standing modes about the centre, as many as reach rounding."""
        from scipy.special import ive  # slow to import, and `list` has no use for it

        width = np.radians(self.width)
        n, sharpness = np.arange(int(12 / width) + 12), 2 / width**2
        amplitude = (2 * n + 1) * np.sqrt(np.pi / (2 * sharpness)) * ive(n + 0.5, sharpness)
        phase, height = frequency(self, n) * time, sphere.dot(CENTRE, sphere.position(lon, lat))
        potential = Legendre(-admittance(self) * amplitude * libm.sin(phase) / np.sqrt(np.maximum(n * (n + 1), 1)))
        slope = potential.deriv()(height)
        east, north = (slope * sphere.dot(CENTRE, direction) for direction in sphere.east_north(lon, lat))
        return Legendre(amplitude * libm.cos(phase))(height), *from_flow(self, east, north)

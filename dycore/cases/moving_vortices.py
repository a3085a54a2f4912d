from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev

from dycore.arrays import Floats
from dycore.cases.solid_body import ANGULAR_SPEED, SolidBody
from dycore.cases.transport import Wind
from dycore.geometry import sphere

FIRST_CENTRE = np.array([[0.0], [-1.0], [0.0]])  # longitude 270, on the equator
TIGHTNESS, FRONT_WIDTH = 3.0, 5.0  # rho_0 and gamma


def _spin(height: Floats) -> Floats:
    """The vortices' angular velocity, by the height along their axis."""
    rho = TIGHTNESS * np.sqrt(np.maximum(1 - height * height, 1e-300))
    tanh = np.tanh(rho)
    return ANGULAR_SPEED * 1.5 * np.sqrt(3) * (1 - tanh * tanh) * tanh / rho


@cache
def _spin_integral() -> Chebyshev:
    """It has no closed form, but this series reaches rounding."""
    return Chebyshev.interpolate(_spin, 80).integ()  # type: ignore[arg-type]


class MovingVortices(SolidBody):
    """Two vortices roll up a front as they go round the sphere (Nair and Jablonowski 2008)."""

    def wind(self, lon: Floats, lat: Floats, time: float) -> Wind:
        centre, (east, north) = self._carried(FIRST_CENTRE, time), sphere.east_north(lon, lat)
        spin = _spin(sphere.dot(centre, np.cross(east, north, axis=0)))  # every step calls this: no sine is taken twice
        return self._spinning(east, north, ANGULAR_SPEED * self._axis[:, None] + spin * centre)

    def stream_function(self, lon: Floats, lat: Floats, time: float) -> Floats:
        position = sphere.position(lon, lat)
        height = sphere.dot(self._carried(FIRST_CENTRE, time), position)
        return self._rigid_stream_function(position) - self.radius**2 * _spin_integral()(height)

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats:
        x, y, z = self._carried(sphere.position(lon, lat), -time)
        turned = _spin(y) * time
        return 1 - np.tanh(TIGHTNESS / FRONT_WIDTH * (x * np.cos(turned) + z * np.sin(turned)))

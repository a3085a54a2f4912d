from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev

from dycore.arrays import Floats, contract
from dycore.cases.transport.solid_body import ANGULAR_SPEED, SolidBody
from dycore.equations.transport import Wind
from dycore.grids import sphere
from dycore.numerics import libm

FIRST_CENTRE = np.array([[0.0], [-1.0], [0.0]])  # longitude 270, on the equator
TIGHTNESS, FRONT_WIDTH = 3.0, 5.0  # rho_0 and gamma
PIECES, MODES = 1 << 15, 81


def _spin(height: Floats) -> Floats:
    """The vortices' angular velocity, by the height along their axis."""
    rho = TIGHTNESS * np.sqrt(np.maximum(1 - height * height, 1e-300))
    tanh = libm.tanh(rho)
    return ANGULAR_SPEED * 1.5 * np.sqrt(3) * (1 - tanh * tanh) * tanh / rho


@cache
def _cubics() -> Floats:
    """The integral of the spin has no closed form. Hermite's cubics between PIECES + 1 heights reach rounding."""
    heights, width = np.linspace(-1, 1, PIECES + 1), 2 / PIECES
    # Not Chebyshev.interpolate, whose cosines and BLAS depend on the processor.
    modes = libm.cos(np.pi / MODES * np.outer(np.arange(MODES), np.arange(MODES) + 0.5))
    series = contract(modes, _spin(modes[1])) * np.where(np.arange(MODES), 2, 1) / MODES
    value = Chebyshev(series).integ()(heights)
    rise, before, after = np.diff(value), width * _spin(heights[:-1]), width * _spin(heights[1:])
    return np.array([value[:-1], before, 3 * rise - 2 * before - after, before + after - 2 * rise])


def _spin_integral(height: Floats) -> Floats:
    index = (height + 1) * (PIECES / 2)
    piece = np.clip(index.astype(np.int64), 0, PIECES - 1)
    (a, b, c, d), x = _cubics().take(piece, axis=1), index - piece
    return a + x * (b + x * (c + x * d))


class MovingVortices(SolidBody):
    """Two vortices roll up a front as they go round the sphere (Nair and Jablonowski 2008)."""

    def wind(self, lon: Floats, lat: Floats, time: float) -> Wind:
        # Every step calls this, so no sine is taken twice and no vectors are stacked.
        (x, y, z), turn = self._rotated(FIRST_CENTRE, time)[:, 0], ANGULAR_SPEED * self._axis
        sin_lon, cos_lon, sin_lat, cos_lat = libm.sin(lon), libm.cos(lon), libm.sin(lat), libm.cos(lat)
        spin = _spin(cos_lat * (x * cos_lon + y * sin_lon) + z * sin_lat)
        x, y, z = (self.radius * (rigid + centre * spin) for rigid, centre in zip(turn, (x, y, z), strict=True))
        return z * cos_lat - sin_lat * (x * cos_lon + y * sin_lon), x * sin_lon - y * cos_lon

    def stream_function(self, lon: Floats, lat: Floats, time: float) -> Floats:
        position = sphere.position(lon, lat)
        height = sphere.dot(self._rotated(FIRST_CENTRE, time), position)
        return self._rigid_stream_function(position) - self.radius**2 * _spin_integral(height)

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats:
        x, y, z = self._rotated(sphere.position(lon, lat), -time)
        angle = _spin(y) * time
        return 1 - libm.tanh(TIGHTNESS / FRONT_WIDTH * (x * libm.cos(angle) + z * libm.sin(angle)))

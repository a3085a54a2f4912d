import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

MEAN_DEPTH = 637.122  # m
RHO_0, GAMMA = 3.0, 5.0  # how narrow the vortices are, and how wide the front between deep and shallow
SPIN = 1.5 * np.sqrt(3) * 2 * np.pi / (12 * 86400)  # s-1, at the poles


def _spin(rho: Floats) -> tuple[Floats, Floats]:
    """The angular velocity, and rho times its derivative along rho."""
    tanh = libm.tanh(rho)
    sech2 = 1 - tanh * tanh
    spin = SPIN * sech2 * tanh / rho  # in floating point, the cosine of a pole's latitude is not zero
    return spin, SPIN * sech2 * (3 * sech2 - 2) - spin


class ForcedVortex(ShallowWaterCase):
    """Two polar vortices wind up the depth, while a forcing holds the wind (Kuang, Wu and Tang, example 4.4)."""

    days = 12.0

    def exact(self, lon: Floats, lat: Floats, time: float) -> Flow:
        rho = RHO_0 * libm.cos(lat)
        spin, _ = _spin(rho)
        depth = MEAN_DEPTH * (1 - libm.tanh(rho / GAMMA * libm.sin(lon - spin * time)))
        return depth, self.radius * spin * libm.cos(lat), 0.0

    def forcing(self, lon: Floats, lat: Floats, time: float) -> Flow:
        """Cancels the exact solution's pressure gradient, Coriolis force and centrifugal force."""
        cos_lat, sin_lat = libm.cos(lat), libm.sin(lat)
        spin, shear = _spin(RHO_0 * cos_lat)
        phase = lon - spin * time
        cos, sin = libm.cos(phase), libm.sin(phase)
        front = libm.tanh(RHO_0 / GAMMA * cos_lat * sin)
        steepness = self.gravity * MEAN_DEPTH * RHO_0 / GAMMA / self.radius * (1 - front * front)
        turning = self.radius * spin * cos_lat * (2 * self.rotation + spin) * sin_lat
        return 0.0, -steepness * cos, steepness * sin_lat * (sin - time * shear * cos) + turning

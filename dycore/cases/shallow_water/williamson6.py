from typing import Annotated

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm
from dycore.parameters import positive

RATE = 7.848e-6  # s-1: both omega and K of the paper
POLAR_HEIGHT = 8000.0  # m


class Williamson6(ShallowWaterCase):
    """Rossby-Haurwitz wave (Williamson et al. 1992, test 6)."""

    days = 14.0

    wavenumber: Annotated[int, "zonal wavenumber", positive] = 4

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        r, cos, sin = self.wavenumber, libm.cos(lat), libm.sin(lat)
        envelope = RATE * libm.power(cos, r - 1)
        u = RATE * cos + envelope * (r * sin**2 - cos**2) * libm.cos(r * lon)
        v = -envelope * r * sin * libm.sin(r * lon)

        zonal = RATE / 2 * (2 * self.rotation + RATE) * cos**2
        zonal += envelope**2 / 4 * ((r + 1) * libm.power(cos, 4) + (2 * r * r - r - 2) * cos**2 - 2 * r * r)
        wave = 2 * (self.rotation + RATE) / ((r + 1) * (r + 2)) * envelope * cos
        wave *= r * r + 2 * r + 2 - (r + 1) ** 2 * cos**2
        harmonic = (envelope * cos) ** 2 / 4 * ((r + 1) * cos**2 - (r + 2))
        geopotential = self.radius**2 * (zonal + wave * libm.cos(r * lon) + harmonic * libm.cos(2 * r * lon))
        return POLAR_HEIGHT + geopotential / self.gravity, self.radius * u, self.radius * v

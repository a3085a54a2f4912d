from typing import Annotated, NamedTuple

import numpy as np

from dycore.arrays import Floats
from dycore.cases.shallow_water.zonal_balance import geopotential_drop
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

GEOPOTENTIAL = 1e5  # m2 s-2, at the poles
LOW_LON, LOW_LAT = 0.0, np.pi / 4  # at the start
SIGMA = 12.74244**2  # on the Earth, the low falls off by a factor of e in 1000 km
# In m2 s-1. It takes the Earth's rotation, so that the winds stay finite on a planet that has none.
PSI_0 = -0.03 * GEOPOTENTIAL / (2 * ShallowWaterCase.rotation * libm.sin(LOW_LAT))


class Low(NamedTuple):
    """The stream function as a function of c, the cosine of the angle from the low's centre."""

    c: Floats
    c_east: Floats  # the gradient of c, m-1
    c_north: Floats
    psi: Floats
    slope: Floats  # d psi / dc
    curvature: Floats  # d2 psi / dc2

    @property
    def wind(self) -> tuple[Floats, Floats]:
        return -self.slope * self.c_north, self.slope * self.c_east


class Williamson4(ShallowWaterCase):
    """A low that a forcing carries along a zonal jet (Williamson et al. 1992, test 4)."""

    days = 5.0

    speed: Annotated[float, "the jet's largest wind, m s-1; the paper takes 20 and 40"] = 20.0

    def exact(self, lon: Floats, lat: Floats, time: float) -> Flow:
        low = self._low(lon, libm.sin(lat), libm.cos(lat), time)
        u, v = low.wind
        geopotential = GEOPOTENTIAL - geopotential_drop(self, self._jet, lat) + self.coriolis(lon, lat) * low.psi
        return geopotential / self.gravity, self._jet(lat) + u, v

    def forcing(self, lon: Floats, lat: Floats, time: float) -> Flow:
        """The exact solution's residual, less the terms that balance. Nothing in this form is singular at a pole."""
        radius, sin_lat, cos_lat = self.radius, libm.sin(lat), libm.cos(lat)
        low = self._low(lon, sin_lat, cos_lat, time)
        u, v = low.wind
        jet = self._jet(lat)
        shear = 28 * self.speed / radius * libm.power(2 * sin_lat * cos_lat, 13) * (1 - 2 * sin_lat**2)
        metric = jet * sin_lat / (radius * cos_lat)
        beta_psi = 2 * self.rotation * cos_lat / radius * low.psi

        # The low moves as a solid body, which turns its wind. The wind relative to that body advects the gradient
        # of psi, whose Hessian follows from that of c: -c / radius**2 times the identity.
        drift, turning = self.speed * cos_lat, self.speed * sin_lat / radius
        relative_u = jet + u - drift
        along, isotropic = low.curvature * (relative_u * low.c_east + v * low.c_north), low.slope * low.c / radius**2
        advected_east, advected_north = along * low.c_east - isotropic * relative_u, along * low.c_north - isotropic * v
        return (
            v * (beta_psi - 2 * self.rotation * sin_lat * drift - metric * jet) / self.gravity,
            (shear - turning) * v - advected_north,
            (metric + turning) * u + advected_east + beta_psi,
        )

    def _jet(self, lat: Floats) -> Floats:
        return self.speed * libm.power(libm.sin(2 * lat), 14)

    def _low(self, lon: Floats, sin_lat: Floats, cos_lat: Floats, time: float) -> Low:
        phase = lon - LOW_LON - self.speed / self.radius * time
        sin_low, cos_low, cos_phase = libm.sin(LOW_LAT), libm.cos(LOW_LAT), libm.cos(phase)
        c = sin_low * sin_lat + cos_low * cos_lat * cos_phase
        c_east, c_north = -cos_low * libm.sin(phase), sin_low * cos_lat - cos_low * sin_lat * cos_phase
        inverse = 1 / np.maximum(1 + c, 0.01)  # psi underflows to zero long before the antipode
        psi, growth = PSI_0 * libm.exp(-SIGMA * (1 - c) * inverse), 2 * SIGMA * inverse**2
        slope = growth * psi
        return Low(c, c_east / self.radius, c_north / self.radius, psi, slope, (growth - 2 * inverse) * slope)

"""The surface that holds a zonal wind in gradient-wind balance."""

from collections.abc import Callable

import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.numerics import libm
from dycore.numerics.nodal import gauss_lobatto

# Bands narrow enough for this rule to integrate a smooth jet to rounding.
BANDS = np.linspace(-np.pi / 2, np.pi / 2, 513)
RULE = gauss_lobatto(5)


def geopotential_drop(case: ShallowWaterCase, jet: Callable[[Floats], Floats], lat: Floats) -> Floats:
    """From the south pole to each latitude, in m2 s-2. `jet` gives the wind, which must vanish at the poles."""

    def slope(lat: Floats) -> Floats:
        u = jet(lat)
        return u * (2 * case.radius * case.rotation * libm.sin(lat) + u * libm.tan(lat))

    def across(south: Floats, north: Floats) -> Floats:
        width = north - south
        return width / 2 * sum(weight * slope(south + width / 2 * (1 + x)) for x, weight in zip(*RULE, strict=True))

    band = np.searchsorted(BANDS[1:], lat)
    return np.append(0, np.cumsum(across(BANDS[:-1], BANDS[1:])))[band] + across(BANDS[band], lat)

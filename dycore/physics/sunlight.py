"""The cosine of the sun's zenith angle, or zero at night. The orbit is a circle, and starts at the northern spring."""

import math

import numpy as np

from dycore.arrays import Floats
from dycore.numerics import libm


def declination(obliquity: float, years: float) -> float:
    return math.asin(math.sin(obliquity) * math.sin(2 * math.pi * years))


def mean_cosine(lat: Floats, of_sun: float, first: Floats | float, turned: float) -> Floats:
    """Its mean while the hour angle goes from `first` through `turned` more, with the sun at that declination."""
    steady, swing = libm.sin(lat) * math.sin(of_sun), libm.cos(lat) * math.cos(of_sun)
    sunset = libm.arccos(np.clip(-steady / np.maximum(swing, 1e-300), -1, 1))

    def since_noon(angle: Floats | float) -> Floats:
        days = np.rint(np.asarray(angle) / (2 * math.pi))
        lit = np.clip(angle - 2 * math.pi * days, -sunset, sunset)
        return steady * (2 * days * sunset + lit) + swing * (2 * days * libm.sin(sunset) + libm.sin(lit))

    return np.maximum(since_noon(first + turned) - since_noon(first), 0) / turned


def fixed_cosine(lon: Floats, lat: Floats, of_sun: float) -> Floats:
    """With the sun over 180 degrees east."""
    return np.maximum(libm.sin(lat) * math.sin(of_sun) - libm.cos(lat) * math.cos(of_sun) * libm.cos(lon), 0)

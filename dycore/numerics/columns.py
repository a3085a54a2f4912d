"""Interpolation in columns of the atmosphere, which are arrays of [level, ...] with the top level first."""

import math

import numpy as np

from dycore.arrays import Floats
from dycore.numerics import libm

STANDARD_LAPSE_RATE = 0.0065  # K m-1


class ToPressures:
    """Interpolates from the levels at `pressure` to those at `wanted`, linearly in the logarithm of the pressure.

    Beyond the first and the last level a field is constant, except that below the last the temperature follows the
    standard lapse rate, and that the height is always hydrostatic.
    """

    def __init__(self, pressure: Floats, wanted: Floats) -> None:
        """Either may have axes of length 1 in place of the columns."""
        shape = np.broadcast_shapes((len(wanted), *pressure.shape[1:]), wanted.shape)
        upper, columns = np.zeros(shape, np.intp), math.prod(shape[1:])
        for level in pressure[1:-1]:
            upper += level < wanted
        self._upper = upper * columns + np.arange(columns).reshape(shape[1:])  # in a flattened field
        self._lower = self._upper + columns
        # The logarithms cost most, so they are taken of whichever has fewer values.
        if pressure.size < 2 * upper.size:
            above, below = self._around(libm.log(pressure))
        else:
            above, below = map(libm.log, self._around(pressure))
        wanted = libm.log(wanted)
        inside = np.clip(wanted, above, below)
        self._spacing, self._share, self._beyond = below - above, (inside - above) / (below - above), wanted - inside

    def _around(self, values: Floats) -> tuple[Floats, Floats]:
        flat = np.broadcast_to(values, (len(values), *self._upper.shape[1:])).ravel()
        return flat.take(self._upper), flat.take(self._lower)

    def __call__(self, values: Floats) -> Floats:
        above, below = self._around(values)
        return above + self._share * (below - above)

    def temperature(self, values: Floats, metres_per_kelvin: float) -> Floats:
        """`metres_per_kelvin` is the gas constant over gravity."""
        return self(values) * libm.exp(STANDARD_LAPSE_RATE * metres_per_kelvin * np.maximum(self._beyond, 0))

    def height(self, values: Floats, temperature: Floats, metres_per_kelvin: float) -> Floats:
        above, below = self._around(temperature)
        bend = (below - above) * self._spacing * self._share * (1 - self._share) / 2
        mean = (self(temperature) + self.temperature(temperature, metres_per_kelvin)) / 2
        return self(values) + metres_per_kelvin * (bend - mean * self._beyond)


def interfaces_to_pressures(values: Floats, pressure: Floats, wanted: Floats) -> Floats:
    """As `ToPressures`, from the layers' interfaces.

    A top without pressure has no logarithm, so the layer below it is interpolated linearly in the pressure.
    """
    if pressure[0].all():
        return ToPressures(pressure, wanted)(values)
    share = wanted / pressure[1]
    in_top_layer = values[0] + share * (values[1] - values[0])
    return np.where(share < 1, in_top_layer, ToPressures(pressure[1:], wanted)(values[1:]))


def interfaces_to_layers(values: Floats) -> Floats:
    """The mean of the two interfaces of each layer."""
    return (values[:-1] + values[1:]) / 2

"""The layers of a hydrostatic atmosphere, from the top down. Their interfaces lie at the pressures A + B ps."""

from typing import NamedTuple

import numpy as np

from dycore.arrays import Floats
from dycore.numerics import libm

FEWEST_LAYERS, MOST_LAYERS = 2, 256


class Gas(NamedTuple):
    kappa: float
    specific_heat: float
    reference_pressure: float


class Layers:
    """A layer's own pressure is that at which the Exner function has its mean over the layer.

    With hybrid levels it keeps its place between the interfaces as the surface pressure changes, so that it is linear
    in that too. The dynamics uses the mean itself.
    """

    def __init__(self, a: Floats, b: Floats, gas: Gas) -> None:
        """`a` is in Pa."""
        self.a, self.b, self.gas, self.count = a, b, gas, len(a) - 1
        self.is_hybrid = bool(a.any() or b[0])
        self.interfaces = a / gas.reference_pressure + b  # over the reference pressure, where the surface has that
        self._exner = libm.power(self.interfaces, gas.kappa)
        self._mean_exner = np.diff(self.interfaces * self._exner) / ((1 + gas.kappa) * np.diff(self.interfaces))
        self.middles = libm.power(self._mean_exner, 1 / gas.kappa)
        self.place = (self.middles - self.interfaces[:-1]) / np.diff(self.interfaces)  # from the top of each layer
        self.middle_a, self.middle_b = (each[:-1] + self.place * np.diff(each) for each in (a, b))

    @classmethod
    def of_equal_sigma(cls, count: int, gas: Gas) -> "Layers":
        return cls(np.zeros(count + 1), np.arange(count + 1) / count, gas)

    def pressure(self, surface_pressure: Floats) -> Floats:
        """The pressure of each layer, as [layer, ...]."""
        return _along_layers(self.middle_a, self.middle_b, surface_pressure)

    def interface_pressure(self, surface_pressure: Floats) -> Floats:
        return _along_layers(self.a, self.b, surface_pressure)

    def thickness(self, surface_pressure: Floats) -> Floats:
        """The pressure thickness of each layer in Pa, which is its mass per unit area times gravity."""
        return _along_layers(np.diff(self.a), np.diff(self.b), surface_pressure)

    def exner(self, surface_pressure: Floats) -> Floats:
        """The mean of (p / p0)^kappa over each layer: its temperature over its potential temperature."""
        kappa, _, reference = self.gas
        if not self.is_hybrid:
            return np.multiply.outer(self._mean_exner, libm.power(surface_pressure / reference, kappa))
        pressure = self.interface_pressure(surface_pressure)
        weighted = pressure * libm.power(pressure / reference, kappa)
        return np.diff(weighted, axis=0) / ((1 + kappa) * self.thickness(surface_pressure))

    @property
    def lowest_surface_pressure(self) -> float:
        """The surface pressure at which some layer has no thickness left."""
        delta_a, delta_b = np.diff(self.a), np.diff(self.b)
        return float(np.max(-delta_a[delta_b > 0] / delta_b[delta_b > 0], initial=0.0)) + 0.0

    def for_kernels(self) -> tuple[Floats, bool, float, float, float]:
        """The table has a `Level` of cython_kernels/common/layers.pxd in each row."""
        delta_b = np.diff(self.b)
        lower, upper = self._exner[1:] - self._mean_exner, self._mean_exner - self._exner[:-1]
        share_below = np.append(upper[1:] / (lower[:-1] + upper[1:]), 0)
        general = self.a[:-1], self.b[:-1], np.diff(self.a), delta_b, self.middle_a, self.middle_b
        of_sigma = 1 / np.where(delta_b, delta_b, 1), self._mean_exner, lower, upper, share_below
        return np.column_stack([*general, *of_sigma]), self.is_hybrid, *self.gas


def _along_layers(a: Floats, b: Floats, surface_pressure: Floats) -> Floats:
    values = np.multiply.outer(b, surface_pressure)
    values += a.reshape(-1, *[1] * np.ndim(surface_pressure))
    return values

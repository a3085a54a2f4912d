"""The layers of a hydrostatic atmosphere, from the top down. Their interfaces lie at the pressures A + B ps."""

from typing import NamedTuple

import numpy as np

from dycore.arrays import Floats
from dycore.numerics import libm

FEWEST_LAYERS, MOST_LAYERS = 2, 256
LEAST_PLACE = 0.01  # keeps the pressure of a thin layer inside it, above one that is thousands of times thicker


class Gas(NamedTuple):
    kappa: float
    specific_heat: float
    reference_pressure: float


class Layers:
    """Isothermal layers, or else the isentropic ones of Arakawa and Suarez (docs/schemes/hydrostatic.md).

    With hybrid levels a layer's own pressure keeps its place between the interfaces as the surface pressure changes,
    so that it is linear in that too.
    """

    def __init__(self, a: Floats, b: Floats, gas: Gas, isothermal: bool = True) -> None:
        """`a` is in Pa."""
        self.a, self.b, self.gas, self.count, self.isothermal = a, b, gas, len(a) - 1, isothermal
        self.is_hybrid = bool(a.any() or b[0])
        self.interfaces = a / gas.reference_pressure + b  # over the reference pressure, where the surface has that
        self._exner = libm.power(self.interfaces, gas.kappa)
        self._mean_exner = self._mean_between(self.interfaces, self._exner, np.diff(self.interfaces))
        # The geopotential of each isothermal layer over that of the next, or of the ground, for a unit of enthalpy.
        self._rise = np.diff(self._mean_exner, append=1.0) / self._exner[1:]
        self.middles = self._hydrostatic_middles() if isothermal else libm.power(self._mean_exner, 1 / gas.kappa)
        self.place = (self.middles - self.interfaces[:-1]) / np.diff(self.interfaces)  # from the top of each layer
        self.middle_a, self.middle_b = (each[:-1] + self.place * np.diff(each) for each in (a, b))

    def _mean_between(self, pressure: Floats, exner: Floats, thickness: Floats) -> Floats:
        if not self.isothermal:
            return np.diff(pressure * exner, axis=0) / ((1 + self.gas.kappa) * thickness)
        return (1 - self.gas.kappa) * thickness / np.diff(pressure / np.where(exner > 0, exner, 1), axis=0)

    def _hydrostatic_middles(self) -> Floats:
        """Where an isothermal atmosphere has the layers' geopotentials. That is near their mean logarithms."""
        middles = libm.exp(-np.cumsum(self._rise[::-1])[::-1] / self.gas.kappa)
        margin = LEAST_PLACE * np.diff(self.interfaces)
        return np.clip(middles, self.interfaces[:-1] + margin, self.interfaces[1:] - margin)

    def pressure(self, surface_pressure: Floats) -> Floats:
        """The pressure of each layer, as [layer, ...]."""
        return _along_layers(self.middle_a, self.middle_b, surface_pressure)

    def interface_pressure(self, surface_pressure: Floats) -> Floats:
        return _along_layers(self.a, self.b, surface_pressure)

    def thickness(self, surface_pressure: Floats) -> Floats:
        """The pressure thickness of each layer in Pa, which is its mass per unit area times gravity."""
        return _along_layers(np.diff(self.a), np.diff(self.b), surface_pressure)

    def exner(self, surface_pressure: Floats) -> Floats:
        """(p / p0)^kappa at each layer's own pressure: its temperature over its potential temperature there."""
        kappa, _, reference = self.gas
        if not self.isothermal:
            return self.mean_exner(surface_pressure)
        if not self.is_hybrid:
            return np.multiply.outer(libm.power(self.middles, kappa), libm.power(surface_pressure / reference, kappa))
        return libm.power(self.pressure(surface_pressure) / reference, kappa)

    def mean_exner(self, surface_pressure: Floats) -> Floats:
        """A layer's temperature over its mean potential temperature, which is what the dynamics conserves."""
        kappa, _, reference = self.gas
        if not self.is_hybrid:
            return np.multiply.outer(self._mean_exner, libm.power(surface_pressure / reference, kappa))
        pressure = self.interface_pressure(surface_pressure)
        return self._mean_between(pressure, libm.power(pressure / reference, kappa), self.thickness(surface_pressure))

    def heights(self, surface_pressure: Floats, temperature: Floats) -> tuple[Floats, Floats]:
        """The geopotential above the ground of the layers and of the interfaces, as the dynamics has it.

        An isothermal top layer that reaches zero pressure is given an upper half as thick as its lower one.
        """
        kappa, specific_heat, reference = self.gas
        between = libm.power(self.interface_pressure(surface_pressure) / reference, kappa)
        exner, enthalpy = self.mean_exner(surface_pressure), specific_heat * temperature
        lower, upper = between[1:] - exner, exner - between[:-1]
        if self.isothermal:
            mean = np.concatenate([logarithmic_mean(enthalpy[:-1], enthalpy[1:]), enthalpy[-1:]]) / between[1:]
            at_top = upper[0] / between[0] if self.interfaces[0] else lower[0] / between[1]
            lower, upper = lower * mean, np.concatenate([[at_top * enthalpy[0]], upper[1:] * mean[:-1]])
        else:
            lower, upper = lower * enthalpy / exner, upper * enthalpy / exner
        interfaces = np.zeros(between.shape)
        interfaces[:-1] = np.cumsum((lower + upper)[::-1], axis=0)[::-1]
        return interfaces[1:] + lower, interfaces

    @property
    def lowest_surface_pressure(self) -> float:
        """The surface pressure at which some layer has no thickness left."""
        delta_a, delta_b = np.diff(self.a), np.diff(self.b)
        return float(np.max(-delta_a[delta_b > 0] / delta_b[delta_b > 0], initial=0.0)) + 0.0

    def for_kernels(self) -> tuple[Floats, bool, bool, float, float, float]:
        """The table has a `Level` of cython_kernels/common/layers.pxd in each row."""
        delta_b, own_exner = np.diff(self.b), self.exner(np.array([self.gas.reference_pressure]))[:, 0]
        own_exner = own_exner / self._mean_exner if self.isothermal else np.ones(self.count)
        lower, upper = self._exner[1:] - self._mean_exner, self._mean_exner - self._exner[:-1]
        share_below = np.append(upper[1:] / (lower[:-1] + upper[1:]), 0)
        general = self.a[:-1], self.b[:-1], np.diff(self.a), delta_b, self.middle_a, self.middle_b, own_exner
        of_sigma = 1 / np.where(delta_b, delta_b, 1), self._mean_exner, lower, upper, share_below
        table = np.column_stack([*general, *of_sigma, self._rise, 1 / self._exner[1:]])
        return table, self.is_hybrid, self.isothermal, *self.gas


def logarithmic_mean(first: Floats, second: Floats) -> Floats:
    """To fourth order in their difference."""
    total, difference = first + second, first - second
    return 0.5 * total - difference * difference / (6 * total)


def _along_layers(a: Floats, b: Floats, surface_pressure: Floats) -> Floats:
    values = np.multiply.outer(b, surface_pressure)
    values += a.reshape(-1, *[1] * np.ndim(surface_pressure))
    return values

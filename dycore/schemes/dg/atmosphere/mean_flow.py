"""The mean wind and the mass fluxes of each layer, for the passive tracers."""

from collections.abc import Iterator

import numpy as np

from dycore.arrays import Floats, contract
from dycore.equations.tracers import AIR
from dycore.schemes.advection.tracers import TracerMass
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.tracers.mean_flow import LayerFlow, MeanFlow, contravariant_metric

THINNEST = 0.2  # that a layer may become before it is remapped, relative to its thickness


class LayeredFlow(MeanFlow):
    def __init__(self, operator: HydrostaticOperator, radius: float, mass_flux: Floats) -> None:
        self._operator, self.grid, self.packs = operator, operator.grid, operator.packs
        self._metric, self._total = contravariant_metric(self.grid, radius), np.zeros(operator.wind.shape)
        self.sums = {"wind_sum": self._total, "transport": mass_flux}

    def start(self) -> None:
        self.sums["transport"][:] = 0
        np.multiply(self._operator.wind, 0.5, out=self._total)  # the trapezoidal rule

    def add(self) -> None:
        self._total += self._operator.wind

    def layers(self, steps: float, mass: TracerMass) -> Iterator[LayerFlow]:
        (g_11, g_12, g_22), gather = self._metric, self.packs.gather
        transport = gather(self.sums["transport"]).swapaxes(0, 1)
        air = self._kept_positive(mass.get(AIR).reshape(*transport.shape[:2], -1) - transport[..., :-4], mass)
        for layer in range(mass.layer_count):
            mass.select(layer)
            first, second = gather((self._total[:, layer] - 0.5 * self._operator.wind[:, layer]) / steps).swapaxes(0, 1)
            wind = np.stack([g_11 * first + g_12 * second, g_12 * first + g_22 * second], axis=1)
            yield LayerFlow(wind, air[layer], transport[layer, :, -4:])

    def _kept_positive(self, air: Floats, mass: TracerMass) -> Floats:
        """A strong updraught may empty a layer at one node. Its vertical motion is then spread over the element.

        That changes neither the mass of a layer in an element nor that of a column.
        """
        jacobian = mass.tracers.jacobian.reshape(air.shape[1:])
        present = self.air()[0].reshape(air.shape) * jacobian
        for element in np.flatnonzero((air < THINNEST * present).any(axis=(0, 2))):
            own, least, weights = air[:, element], THINNEST * present[:, element], self.grid.mean_weights
            mean = contract(own - present[:, element], weights) / contract(jacobian[element], weights)
            spread = present[:, element] + mean[:, None] * jacobian[element]
            thin = (own < least) & (own < spread)
            share = np.clip((spread - least)[thin] / (spread - own)[thin], 0, 1).min(initial=1)
            air[:, element] = spread + share * (own - spread)
        return np.ascontiguousarray(air)

    def air(self) -> tuple[Floats, Floats]:
        surface_pressure = self._operator.get("surface_pressure")
        return self._operator.vertical.thickness(surface_pressure), surface_pressure.ravel()

    def fastest(self, wave_speed: float) -> float:
        """Half the speed of sound."""
        return wave_speed / 2 * max(values.max() for values in self._metric)

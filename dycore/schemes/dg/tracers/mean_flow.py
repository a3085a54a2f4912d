"""What the dynamics has done since its passive tracers last moved: its mean wind, and its mass fluxes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros, contract
from dycore.equations.tracers import AIR
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.schemes.advection.tracers import TracerMass
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.shallow_water.operator import PackedOperator

THINNEST = 0.2  # that a layer may become before it is remapped, relative to its thickness


class LayerFlow(NamedTuple):
    """The next layer may overwrite these."""

    wind: Floats  # in elements a second, as [element, axis, j, i]
    air: Floats  # J times the mass that the horizontal fluxes have left, as [element, node]
    outflow: Floats  # of an element's mean of that, as [element, side]


def _by_field(packed: Floats) -> Floats:
    return packed.reshape(*packed.shape[:2], -1)


def _metric(grid: CubedSphereGrid, radius: float) -> list[Floats]:
    """g^11, g^12 and g^22, which take covariant components to elements a second."""
    (east, north), scale = grid.gradients().swapaxes(0, 1), 2 * grid.half_width * radius
    return [scale * (east[a] * east[b] + north[a] * north[b]) for a, b in [(0, 0), (0, 1), (1, 1)]]


class MeanFlow(ABC):
    """Call `start`, then `add` after each step. No method communicates."""

    grid: CubedSphereGrid
    packs: Packs
    sums: dict[str, Floats]  # its whole state, as [pack, ..., lane]

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def add(self) -> None: ...

    @abstractmethod
    def layers(self, steps: float, mass: TracerMass) -> Iterator[LayerFlow]:
        """Over that many steps. It selects each layer of `mass` in turn."""

    @abstractmethod
    def air(self) -> tuple[Floats, Floats | None]:
        """The present mass per unit area, and the surface pressure if there are layers."""

    @abstractmethod
    def fastest(self, wave_speed: float) -> float:
        """A wind that the run will hardly exceed, in elements per second. Call `start` afterwards."""


class ShallowFlow(MeanFlow):
    def __init__(self, operator: PackedOperator, radius: float) -> None:
        self._operator, self._kernels = operator, _kernels.dg_mean_wind
        self.grid, self.packs = grid, packs = operator.grid, operator.packs
        elements, n, _ = grid.shape
        self._total, self._metric = (aligned_zeros(len(packs), fields, n, n, packs.lanes) for fields in (2, 4))
        for field, values in enumerate([*_metric(grid, radius), grid.jacobian()]):
            packs.scatter(values, self._metric[:, field])
        self._elements = np.full((len(packs), packs.lanes), -1)
        self._elements[packs.pack, packs.lane] = np.arange(elements)
        self._wind, self._air = np.empty((elements, 2, n, n)), np.empty((elements, n * n))
        self.sums = {"wind_sum": self._total, "outflow": operator.accumulate_outflow()}

    def start(self) -> None:
        self.sums["outflow"][:] = 0
        self._kernels.add(_by_field(self._total), _by_field(self._operator.now), True)

    def add(self) -> None:
        self._kernels.add(_by_field(self._total), _by_field(self._operator.now), False)

    def _unpack(self, steps: float) -> None:
        total, state, metric = map(_by_field, (self._total, self._operator.now, self._metric))
        self._kernels.unpack(total, state, metric, 1 / steps, self._elements, _by_field(self._wind), self._air)

    def layers(self, steps: float, mass: TracerMass) -> Iterator[LayerFlow]:
        self._unpack(steps)
        yield LayerFlow(self._wind, self._air, self.packs.gather(self.sums["outflow"]))

    def air(self) -> tuple[Floats, None]:
        return self._operator.get("depth"), None

    def fastest(self, wave_speed: float) -> float:
        """The greater of twice the present wind and the wave speed."""
        self.start()
        self.add()
        self._unpack(1)
        return max(2 * np.abs(self._wind).max(), wave_speed * self._metric[:, :3].max())


class LayeredFlow(MeanFlow):
    def __init__(self, operator: HydrostaticOperator, radius: float) -> None:
        self._operator, self.grid, self.packs = operator, operator.grid, operator.packs
        self._metric, self._total = _metric(self.grid, radius), np.zeros(operator.wind.shape)
        self.sums = {"wind_sum": self._total, "transport": operator.accumulate_transport()}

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

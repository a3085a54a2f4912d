"""The mean wind and the mass fluxes of shallow water, for its passive tracers."""

from collections.abc import Iterator

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.schemes.advection.tracers import TracerMass
from dycore.schemes.dg.access import by_field
from dycore.schemes.dg.shallow_water.operator import PackedOperator
from dycore.schemes.dg.tracers.mean_flow import LayerFlow, MeanFlow, contravariant_metric


class ShallowFlow(MeanFlow):
    def __init__(self, operator: PackedOperator, radius: float, mass_flux: Floats) -> None:
        self._operator, self._kernels = operator, _kernels.dg_mean_wind
        self.grid, self.packs = grid, packs = operator.grid, operator.packs
        elements, n, _ = grid.shape
        self._total, self._metric = (aligned_zeros(len(packs), fields, n, n, packs.lanes) for fields in (2, 4))
        for field, values in enumerate([*contravariant_metric(grid, radius), grid.jacobian()]):
            packs.scatter(values, self._metric[:, field])
        self._elements = np.full((len(packs), packs.lanes), -1)
        self._elements[packs.pack, packs.lane] = np.arange(elements)
        self._wind, self._air = np.empty((elements, 2, n, n)), np.empty((elements, n * n))
        self.sums = {"wind_sum": self._total, "outflow": mass_flux}

    def start(self) -> None:
        self.sums["outflow"][:] = 0
        self._kernels.add(by_field(self._total), by_field(self._operator.now), True)

    def add(self) -> None:
        self._kernels.add(by_field(self._total), by_field(self._operator.now), False)

    def _unpack(self, steps: float) -> None:
        total, state, metric = map(by_field, (self._total, self._operator.now, self._metric))
        self._kernels.unpack(total, state, metric, 1 / steps, self._elements, by_field(self._wind), self._air)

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

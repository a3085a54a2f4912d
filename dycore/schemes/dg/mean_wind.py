"""The wind of a shallow-water run, averaged over several steps, in the form that the tracers' sweeps take."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.schemes.dg.operator import PackedOperator


def _by_field(packed: Floats) -> Floats:
    return packed.reshape(*packed.shape[:2], -1)


class MeanWind:
    """`start`, and `add` after each step. `total` is packed, and all that it remembers. All is local."""

    def __init__(self, grid: CubedSphereGrid, operator: PackedOperator, radius: float) -> None:
        self._operator, self._kernels, packs = operator, _kernels.dg_mean_wind, operator.packs
        elements, n, _ = grid.shape
        self.total, self._metric = (aligned_zeros(len(packs), fields, n, n, packs.lanes) for fields in (2, 4))
        # From covariant components to elements a second.
        (east, north), scale = grid.gradients().swapaxes(0, 1), 2 * grid.half_width * radius
        for place, (a, b) in enumerate([(0, 0), (0, 1), (1, 1)]):
            packs.scatter(scale * (east[a] * east[b] + north[a] * north[b]), self._metric[:, place])
        packs.scatter(grid.jacobian(), self._metric[:, 3])
        self._elements = np.full((len(packs), packs.lanes), -1)
        self._elements[packs.pack, packs.lane] = np.arange(elements)
        self._wind, self._air = np.empty((elements, 2, n, n)), np.empty((elements, n * n))

    def start(self) -> None:
        self._kernels.add(_by_field(self.total), _by_field(self._operator.now), True)

    def add(self) -> None:
        self._kernels.add(_by_field(self.total), _by_field(self._operator.now), False)

    def over(self, steps: float) -> tuple[Floats, Floats]:
        """The wind as [element, axis, j, i], and the present depth as an amount. The next call overwrites both."""
        total, state, metric = map(_by_field, (self.total, self._operator.now, self._metric))
        self._kernels.unpack(total, state, metric, 1 / steps, self._elements, _by_field(self._wind), self._air)
        return self._wind, self._air

    def fastest(self, wave_speed: float) -> float:
        """In elements a second: twice the present wind, or the waves. It forgets the total."""
        self.start()
        self.add()
        return max(2 * np.abs(self.over(1)[0]).max(), wave_speed * self._metric[:, :3].max())

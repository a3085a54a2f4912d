"""Gauss-Lobatto nodes on a periodic square. x and y stand in for lon and lat."""

import numpy as np

from dycore.arrays import Floats
from dycore.grids import sweep_lines
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.element_domain import Located
from dycore.grids.elements import ElementGrid
from dycore.grids.plane.decomposition import PlaneDomain
from dycore.grids.protocol import Mesh, Points
from dycore.parallel.partition import Partition


class PlaneGrid(ElementGrid):
    sweep_families = sweep_lines.ON_PLANE

    def __init__(self, domain: PlaneDomain, degree: int, extent: tuple[float, float]) -> None:
        super().__init__(domain, degree)
        self._start, self._width = extent[0], (extent[1] - extent[0]) / domain.resolution
        x, y = (self._coordinate(index[:, None] + (1 + self.nodes) / 2) for index in domain.blocks[1:])
        self.lon[:], self.lat[:] = x[:, None, :], y[:, :, None]
        area = np.broadcast_to(np.outer(self.weights, self.weights) * (self._width / 2) ** 2, self.shape)
        self.points = Points(self.lon.ravel(), self.lat.ravel(), area.ravel())

    def _coordinate(self, elements: Floats) -> Floats:
        return self._start + self._width * elements

    def jacobian(self) -> Floats:
        return np.broadcast_to(1.0, self.shape)

    def gradients(self) -> Floats:
        return np.broadcast_to(np.eye(2).reshape(2, 2, 1, 1, 1) / self._width, (2, 2, *self.shape))

    def locate(self, lon: Floats, lat: Floats) -> Located:
        x, y = (lon - self._start) / self._width, (lat - self._start) / self._width
        cells = Cells(*np.floor([0 * x, x, y]).astype(np.int64))
        return self.domain.located(cells, x - cells.i - 0.5, y - cells.j - 0.5)

    def describe_point(self, point: int) -> str:
        return f"x {self.points.lon[point]:.4g}, y {self.points.lat[point]:.4g}"

    def mesh(self) -> Mesh:
        domain, n = self.domain, len(self.nodes)
        row = domain.resolution * n + 1
        own = Partition(row * row, domain.partition.ranks).range_of(domain.rank)
        element, strip = np.divmod(np.divmod(np.arange(own.start, own.stop), row), n)
        y, x = self._coordinate(element + np.append(0, np.cumsum(self.weights) / 2)[strip])
        i, j = (n * index[:, None] + np.arange(n) for index in domain.blocks[1:])
        first = row * j[:, :, None] + i[:, None, :]
        return Mesh(x, y, first.reshape(-1, 1) + np.array([0, 1, row + 1, row]))

"""The elements of a periodic square, partitioned along the space-filling curve. The square is panel 0."""

import numpy as np

from dycore._kernels import curve
from dycore.arrays import Integers
from dycore.grids.cubed_sphere.edges import SIDES, Cells
from dycore.grids.element_domain import Domain, Neighbours


class PlaneDomain(Domain):
    PANELS = 1

    def _cells_at(self, positions: Integers) -> Cells:
        cells = Cells(*np.zeros((3, len(positions)), np.int64))
        curve.cells(self.resolution, positions, cells.i, cells.j)
        return cells

    def owners(self, cells: Cells) -> tuple[Integers, Integers]:
        n, position = self.resolution, np.empty(cells.i.size, np.int64)
        curve.positions(n, cells.i.ravel() % n, cells.j.ravel() % n, position)
        return self.partition.locate(position.reshape(cells.i.shape))

    def neighbours(self) -> Neighbours:
        (panel, i, j), step = (index[:, None] for index in self.blocks), np.where(SIDES % 2, 1, -1)
        rank, index = self.owners(Cells(panel, i + step * (SIDES < 2), j + step * (SIDES > 1)))
        never = np.zeros(rank.shape, bool)
        return Neighbours(rank, index, np.broadcast_to(SIDES ^ 1, rank.shape), never, never)

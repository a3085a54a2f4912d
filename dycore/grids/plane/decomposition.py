"""The blocks of a periodic square, dealt to the ranks along the space-filling curve. It is panel 0."""

import numpy as np

from dycore._kernels import curve
from dycore.arrays import Floats, Integers
from dycore.grids.cubed_sphere.decomposition import Located, Neighbours
from dycore.grids.cubed_sphere.edges import SIDES, Cells
from dycore.parallel.partition import Partition


class PlaneDomain:
    """One rank's blocks of a square with `resolution` blocks along a side."""

    PANELS = 1

    def __init__(self, resolution: int, rank: int, ranks: int) -> None:
        self.resolution, self.rank = resolution, rank
        self.partition = Partition(resolution**2, ranks)
        run = self.partition.range_of(rank)
        self.blocks = Cells(*np.zeros((3, len(run)), np.int64))
        curve.cells(resolution, np.arange(run.start, run.stop), self.blocks.i, self.blocks.j)

    def __len__(self) -> int:
        return len(self.blocks.panel)

    def owners(self, i: Integers, j: Integers) -> tuple[Integers, Integers]:
        """The rank that has each block, and the block's place there."""
        position = np.empty(i.size, np.int64)
        curve.positions(self.resolution, i.ravel() % self.resolution, j.ravel() % self.resolution, position)
        return self.partition.locate(position.reshape(i.shape))

    def neighbours(self) -> Neighbours:
        step = np.where(SIDES % 2, 1, -1)
        rank, index = self.owners(
            self.blocks.i[:, None] + step * (SIDES < 2), self.blocks.j[:, None] + step * (SIDES > 1)
        )
        never = np.zeros(rank.shape, bool)
        return Neighbours(rank, index, np.broadcast_to(SIDES ^ 1, rank.shape), never, never)

    def locate(self, x: Floats, y: Floats) -> Located:
        """As CubeDomain.locate, with x and y counted in blocks from the square's corner."""
        i, j = np.floor([x, y]).astype(np.int64)
        rank, index = self.owners(i, j)
        owned = rank == self.rank
        return Located(owned, index[owned], (2 * (x - i)[owned] - 1, 2 * (y - j)[owned] - 1))

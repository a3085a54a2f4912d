"""A nodal grid that is partitioned in whole blocks, as the ghost cells of finite volumes require."""

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.grids.cubed_sphere.blocks import Blocks
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import Located


class _CellsOfBlocks(CubeDomain):
    def __init__(self, blocks: Blocks) -> None:
        self.resolution, self.rank, self.partition = blocks.resolution, blocks.rank, blocks.partition
        self.blocks, self._find = blocks.cells_at(blocks.indices), blocks.find

    def owners(self, cells: Cells) -> tuple[Integers, Integers]:
        """The indices have gaps, but ascend in the order of a rank's cells."""
        return self._find(cells)


class BlockedGrid(CubedSphereGrid):
    def __init__(self, blocks: Blocks, degree: int, radius: float) -> None:
        super().__init__(_CellsOfBlocks(blocks), degree, radius)
        self._blocks = blocks

    def locate(self, lon: Floats, lat: Floats) -> Located:
        found = super().locate(lon, lat)
        return found._replace(block=np.searchsorted(self._blocks.indices, found.block))

"""Nodes in cells that are dealt to the ranks in whole blocks, as the ghosts of finite volumes need."""

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells as volumes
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
        holder, along_i, along_j = volumes.containing(self._blocks.resolution, sphere.position(lon, lat))
        rank, place = self.domain.owners(holder)
        owned = rank == self._blocks.rank
        local = 2 * along_i[owned], 2 * along_j[owned]
        return Located(owned, np.searchsorted(self._blocks.indices, place[owned]), local)

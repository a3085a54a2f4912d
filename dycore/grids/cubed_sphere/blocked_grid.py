"""Nodes in cells that are dealt to the ranks in whole blocks, as the ghosts of finite volumes need."""

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells as volumes
from dycore.grids.cubed_sphere.blocks import PLANE, Blocks
from dycore.grids.cubed_sphere.decomposition import CubeDomain, Located
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.elements import NodalGrid


class _CellsOfBlocks(CubeDomain):
    def __init__(self, blocks: Blocks) -> None:
        self.resolution, self.rank, self.partition = blocks.resolution, blocks.rank, blocks.partition
        self.blocks = blocks.cells_at(blocks.places)


class BlockedGrid(NodalGrid):
    def __init__(self, blocks: Blocks, degree: int, radius: float) -> None:
        super().__init__(_CellsOfBlocks(blocks), degree, radius)
        self._blocks = blocks

    def owners(self, cells: Cells) -> tuple[Integers, Integers]:
        """The places have gaps, but ascend in the order of a rank's cells."""
        return self._blocks.find(cells)

    def number(self, element: int) -> int:
        """Of its block."""
        return int(self._blocks.own[self._blocks.places[element] // PLANE])

    def locate(self, lon: Floats, lat: Floats) -> Located:
        holder, along_i, along_j = volumes.containing(self._blocks.resolution, sphere.position(lon, lat))
        rank, place = self.owners(holder)
        owned = rank == self._blocks.rank
        local = 2 * along_i[owned], 2 * along_j[owned]
        return Located(owned, np.searchsorted(self._blocks.places, place[owned]), local)

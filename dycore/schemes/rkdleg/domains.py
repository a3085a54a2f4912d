"""One rank's cells: dealt out singly for DG, and in whole blocks for finite volumes, whose ghosts need them."""

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.geometry import cells as volumes
from dycore.geometry import curve, sphere
from dycore.geometry.edges import Cells
from dycore.parallel.blocks import PLANE, Blocks
from dycore.parallel.cube import CubeDomain, Located


class Domain(CubeDomain):
    """Here `blocks` are the cells."""

    def homes(self, cells: Cells) -> tuple[Integers, Integers]:
        """The ranks that hold cells, and numbers there that ascend in the order of that rank's cells."""
        return self.partition.locate(curve.positions_of(self.resolution, cells))

    def dealt_as(self, cell: int) -> int:
        """The global number of the unit in which one of this rank's cells was dealt."""
        return self.partition.run(self.rank)[cell]


class BlockedDomain(Domain):
    def __init__(self, tiles: Blocks) -> None:
        self.tiles, self.resolution, self.rank, self.partition = tiles, tiles.resolution, tiles.rank, tiles.partition
        self.blocks = tiles.cells_at(tiles.places)

    def homes(self, cells: Cells) -> tuple[Integers, Integers]:
        return self.tiles.find(cells)

    def dealt_as(self, cell: int) -> int:
        return int(self.tiles.own[self.tiles.places[cell] // PLANE])

    def locate(self, lon: Floats, lat: Floats) -> Located:
        holder, along_i, along_j = volumes.containing(self.resolution, sphere.position(lon, lat))
        rank, place = self.homes(holder)
        owned = rank == self.rank
        return Located(
            owned, np.searchsorted(self.tiles.places, place[owned]), (2 * along_i[owned], 2 * along_j[owned])
        )

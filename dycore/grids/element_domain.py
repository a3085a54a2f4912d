"""One rank's share of a grid of square elements, on the cubed sphere or on the plane."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers, Mask
from dycore.grids.cubed_sphere.edges import Cells
from dycore.parallel.partition import Partition, Traffic

# Bounds on the work of `face_traffic`, which a prediction calls for a dozen rank counts.
SURVEYED_BLOCKS = 1 << 17
SURVEYED_RANKS = 256


class Neighbours(NamedTuple):
    """What lies across each side of each element (block), as [block, side]."""

    rank: Integers
    block: Integers  # among that rank's blocks
    side: Integers  # the neighbour's side that faces back
    reverse: Mask  # whether that side runs the other way
    other_panel: Mask


class Located(NamedTuple):
    owned: Mask  # by point; the rest is by owned point
    block: Integers
    local: tuple[Floats, Floats]  # coordinates in the block, from -1 to 1


class Domain(ABC):
    """The elements are ordered along a space-filling curve, and each rank has a contiguous range of it."""

    PANELS: ClassVar[int]

    def __init__(self, resolution: int, rank: int, ranks: int) -> None:
        self.resolution, self.rank = resolution, rank
        self.partition = Partition(self.PANELS * resolution**2, ranks)
        own = self.partition.range_of(rank)
        self.blocks = self._cells_at(np.arange(own.start, own.stop))

    def __len__(self) -> int:
        return len(self.blocks.panel)

    @abstractmethod
    def _cells_at(self, positions: Integers) -> Cells: ...

    @abstractmethod
    def owners(self, cells: Cells) -> tuple[Integers, Integers]:
        """The rank that owns each element, and the element's index there."""

    @abstractmethod
    def neighbours(self) -> Neighbours: ...

    def located(self, cells: Cells, along_i: Floats, along_j: Floats) -> Located:
        """Locate points from their elements and their offsets from the centres, in element widths."""
        rank, index = self.owners(cells)
        owned = rank == self.rank
        return Located(owned, index[owned], (2 * along_i[owned], 2 * along_j[owned]))


def face_traffic(domain: type[Domain], resolution: int, bytes_per_face: int, ranks: int) -> Traffic:
    """The messages of one halo exchange of element faces."""
    blocks_per_rank = -(-domain.PANELS * resolution**2 // ranks)
    # Halving the resolution keeps a rank's shape and halves its partition boundary.
    coarsening = 1
    while blocks_per_rank > SURVEYED_BLOCKS // 4 * coarsening**2:
        coarsening *= 2

    def of_rank(rank: int) -> tuple[Integers, float]:
        owner = domain(resolution // coarsening, rank, ranks).neighbours().rank
        return owner[owner != rank], (owner != rank).any(axis=1).mean()

    most = min(SURVEYED_RANKS, SURVEYED_BLOCKS * coarsening**2 // blocks_per_rank)
    return Traffic.survey(ranks, of_rank, bytes_per_face, coarsening, most)

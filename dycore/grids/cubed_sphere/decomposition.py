"""The cubed sphere's blocks, dealt to the ranks along the space-filling curve."""

from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers, Mask
from dycore.grids import sphere
from dycore.grids.cubed_sphere import curve, edges, panels
from dycore.grids.cubed_sphere.edges import Cells
from dycore.parallel.partition import Partition, Traffic

# Bounds on the work of `face_traffic`, which a prediction calls for a dozen rank counts.
SURVEYED_BLOCKS = 1 << 17
SURVEYED_RANKS = 256


class Neighbours(NamedTuple):
    """What lies across each side of each block, as [block, side]."""

    rank: Integers
    block: Integers  # among that rank's blocks
    side: Integers  # the neighbour's side that faces back
    reverse: Mask  # whether that side runs the other way
    other_panel: Mask


class Located(NamedTuple):
    owned: Mask  # by point; the rest is by owned point
    block: Integers
    local: tuple[Floats, Floats]  # coordinates in the block, from -1 to 1


class CubeDomain:
    """One rank's blocks of a cube with `resolution` blocks along an edge."""

    PANELS = 6

    def __init__(self, resolution: int, rank: int, ranks: int) -> None:
        self.resolution, self.rank = resolution, rank
        self.partition = Partition(6 * resolution**2, ranks)
        run = self.partition.range_of(rank)
        self.blocks = curve.cells_at(resolution, np.arange(run.start, run.stop))

    def __len__(self) -> int:
        return len(self.blocks.panel)

    def neighbours(self) -> Neighbours:
        here = Cells(*(index[:, None] for index in self.blocks))
        there, side, reverse = edges.across(self.resolution, here, edges.SIDES)
        rank, index = self.partition.locate(curve.positions_of(self.resolution, there))
        return Neighbours(rank, index, side, reverse, there.panel != here.panel)

    def locate(self, lon: Floats, lat: Floats) -> Located:
        """Which points lie in this rank's blocks, and where. Exactly one rank owns each point."""
        panel, *fractions = panels.locate(sphere.position(lon, lat))
        x, y = ((fraction + 1) * (self.resolution / 2) for fraction in fractions)
        i, j = (np.clip(place.astype(np.int64), 0, self.resolution - 1) for place in (x, y))
        rank, index = self.partition.locate(curve.positions_of(self.resolution, Cells(panel, i, j)))
        owned = rank == self.rank
        return Located(owned, index[owned], (2 * (x - i)[owned] - 1, 2 * (y - j)[owned] - 1))


def face_traffic(resolution: int, ranks: int, bytes_per_face: int, domain: Any = CubeDomain) -> Traffic:
    """The messages that bring each block its neighbours' faces, on evenly spread ranks where all are too many."""
    blocks_per_rank = -(-domain.PANELS * resolution**2 // ranks)
    # Halving the resolution keeps a rank's shape and halves its rim.
    coarsening = 1
    while blocks_per_rank > SURVEYED_BLOCKS // 4 * coarsening**2:
        coarsening *= 2
    count = min(ranks, SURVEYED_RANKS, SURVEYED_BLOCKS * coarsening**2 // blocks_per_rank)
    rows = []
    for rank in np.arange(count) * ranks // count:
        owner = domain(resolution // coarsening, int(rank), ranks).neighbours().rank
        remote = owner != rank
        rows.append((len(np.unique(owner[remote])), remote.sum(), remote.any(axis=1).mean()))
    messages, faces, rim = np.array(rows).T
    exact = count == ranks and coarsening == 1
    return Traffic(messages, faces * coarsening * bytes_per_face, 1 - rim / coarsening, exact)

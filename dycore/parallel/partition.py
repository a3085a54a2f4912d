"""Items in a global order, partitioned into a near-equal range for each rank."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dycore.arrays import Floats, Integers


@dataclass(frozen=True)
class Partition:
    """The ranges are computed, not tabulated, so they cost nothing at any size. They differ by one item at most."""

    total: int
    ranks: int

    def range_of(self, rank: int) -> range:
        return range(self.total * rank // self.ranks, self.total * (rank + 1) // self.ranks)

    def locate(self, items: Integers) -> tuple[Integers, Integers]:
        """The rank that owns each item, and the item's index in that rank's range."""
        owner = ((items + 1) * self.ranks - 1) // self.total
        return owner, items - self.total * owner // self.ranks

    @property
    def longest(self) -> int:
        return -(-self.total // self.ranks)


@dataclass(frozen=True)
class Traffic:
    """What one halo exchange asks of a partition's ranks, by rank."""

    messages: Floats
    bytes_received: Floats
    interior_fraction: Floats  # of the rank's work, which needs no ghosts and so can hide the messages
    every_rank: bool  # or only a sample

    @classmethod
    def survey(
        cls,
        ranks: int,
        of_rank: Callable[[int], tuple[Integers, float]],
        item_bytes: int,
        coarsening: int = 1,
        most: int = 64,
    ) -> "Traffic":
        """Sample at `most` this many evenly spread ranks, on a grid that is coarser by the factor `coarsening`.

        `of_rank` gives the owner of each item that a rank receives, and the part of its work that waits for them.
        """
        count = min(ranks, most)
        found = (of_rank(k * ranks // count) for k in range(count))
        messages, items, waiting = np.array([(len(np.unique(owners)), len(owners), part) for owners, part in found]).T
        return cls(
            messages, items * coarsening * item_bytes, 1 - waiting / coarsening, count == ranks and coarsening == 1
        )

    def without_overlap(self) -> "Traffic":
        return replace(self, interior_fraction=0 * self.interior_fraction)

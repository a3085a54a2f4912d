"""Items in a global order, dealt to the ranks in near-equal runs."""

from dataclasses import dataclass, replace

from dycore.arrays import Floats, Integers


@dataclass(frozen=True)
class Partition:
    """Computed, not tabulated, so it costs nothing at any size. Runs differ by one item at most."""

    total: int
    ranks: int

    def range_of(self, rank: int) -> range:
        return range(self.total * rank // self.ranks, self.total * (rank + 1) // self.ranks)

    def locate(self, items: Integers) -> tuple[Integers, Integers]:
        """The rank that owns each item, and the item's place in that rank's run."""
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

    def without_overlap(self) -> "Traffic":
        return replace(self, interior_fraction=0 * self.interior_fraction)

"""How the panels are cut into blocks of cells. The cuts never depend on the rank count."""

from dataclasses import dataclass

from dycore.arrays import Integers
from dycore.grids.cubed_sphere.edges import Cells

WIDEST = 32  # a block and its temporaries then stay in a core's own cache


@dataclass(frozen=True)
class Tiling:
    """`count` near-equal blocks along an edge, cut at multiples of `unit` cells."""

    resolution: int
    count: int
    unit: int = 1

    @classmethod
    def of(cls, resolution: int) -> "Tiling":
        """Coarse grids get smaller blocks, so that they too can be shared among many ranks."""
        return cls(resolution, max(-(-resolution // WIDEST), min(resolution // 8, 4), 2))

    def refined(self, ratio: int) -> "Tiling":
        """The next AMR level. Its blocks cover whole cells of this one, and are small enough to follow a feature."""
        resolution = ratio * self.resolution
        return Tiling(resolution, max(-(-resolution // WIDEST), min(resolution // 16, 8)), ratio)

    @property
    def total(self) -> int:
        return 6 * self.count**2

    @property
    def narrowest(self) -> int:
        return self.resolution // self.unit // self.count * self.unit

    @property
    def widest(self) -> int:
        return -(-self.resolution // self.unit // self.count) * self.unit

    def start(self, block: Integers) -> Integers:
        """The first cell of each block along an axis."""
        return block * (self.resolution // self.unit) // self.count * self.unit

    def blocks(self, cells: Cells) -> Cells:
        """The block that holds each cell."""
        units = self.resolution // self.unit
        return Cells(cells.panel, *(((k // self.unit + 1) * self.count - 1) // units for k in (cells.i, cells.j)))

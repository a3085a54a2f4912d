"""The elements of the cubed sphere, partitioned along the space-filling curve."""

from dycore.arrays import Integers
from dycore.grids.cubed_sphere import curve, edges
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.element_domain import Domain, Neighbours


class CubeDomain(Domain):
    PANELS = 6

    def _cells_at(self, positions: Integers) -> Cells:
        return curve.cells_at(self.resolution, positions)

    def owners(self, cells: Cells) -> tuple[Integers, Integers]:
        return self.partition.locate(curve.positions_of(self.resolution, cells))

    def neighbours(self) -> Neighbours:
        here = Cells(*(index[:, None] for index in self.blocks))
        there, side, reverse = edges.across(self.resolution, here, edges.SIDES)
        return Neighbours(*self.owners(there), side, reverse, there.panel != here.panel)

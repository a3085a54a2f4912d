"""How panels meet, derived from their frames.

Sides 0 to 3 of a panel or a cell face towards -i, +i, -j and +j. Along a side, the other index ascends.
"""

from typing import NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers, Mask
from dycore.grids import sphere
from dycore.grids.cubed_sphere.panels import FRAMES, PanelPoints

SIDES = np.arange(4)


class Cells(NamedTuple):
    panel: Integers
    i: Integers
    j: Integers

    def pick(self, which: Integers | Mask | slice) -> "Cells":
        return Cells(self.panel[which], self.i[which], self.j[which])


def _outward(panel: int, side: int) -> Integers:
    return FRAMES[panel, side // 2] * (1 if side % 2 else -1)


def _crossing(panel: int, side: int) -> tuple[int, int, bool]:
    other = next(p for p in range(6) if np.array_equal(FRAMES[p, 2], _outward(panel, side)))
    other_side = next(s for s in range(4) if np.array_equal(_outward(other, s), FRAMES[panel, 2]))
    return other, other_side, FRAMES[panel, 1 - side // 2] @ FRAMES[other, 1 - other_side // 2] < 0


# By [panel, side]: the panel beyond, which of its sides this is, and whether it counts the other way along it.
NEXT_PANEL, NEXT_SIDE, REVERSED = np.array([[_crossing(p, s) for p in range(6)] for s in range(4)]).T


def across(resolution: int, cells: Cells, side: Integers, depth: Integers | int = 1) -> tuple[Cells, Integers, Mask]:
    """The cells `depth` away beyond a side, their side that faces back, and whether it runs in reverse.

    The arguments broadcast together. `depth` is at most the resolution.
    """
    panel, i, j, side = np.broadcast_arrays(*cells, side)
    normal = np.where(side < 2, i, j) + np.where(side % 2, depth, -depth)
    along = np.where(side < 2, j, i)
    crosses = (normal < 0) | (normal >= resolution)
    facing = np.where(crosses, NEXT_SIDE[panel, side], side ^ 1)
    reverse = crosses & (REVERSED[panel, side] == 1)
    beyond = np.where(normal < 0, -1 - normal, normal - resolution)
    normal = np.where(crosses, np.where(facing % 2, resolution - 1 - beyond, beyond), normal)
    along = np.where(reverse, resolution - 1 - along, along)
    found = Cells(
        np.where(crosses, NEXT_PANEL[panel, side], panel),
        np.where(facing < 2, normal, along),
        np.where(facing < 2, along, normal),
    )
    return found, facing, reverse


def edge_points(panel: Integers, side: Integers, along: Floats) -> PanelPoints:
    """The points with tangents `along` on a side of a panel."""
    edge = np.where(side % 2, 1.0, -1.0)
    return PanelPoints(panel, np.where(side < 2, edge, along), np.where(side < 2, along, edge))


def covariant_rotation(panel: Integers, side: Integers, along: Floats) -> Floats:
    """Matrices, as [..., row, column], from the next panel's covariant components on a side to this one's."""
    here = edge_points(panel, side, along)
    mirrored = np.where(REVERSED[panel, side], -along, along)
    there = edge_points(NEXT_PANEL[panel, side], NEXT_SIDE[panel, side], mirrored)
    matrix = [[sphere.dot(a, b) for b in there.contravariant_basis()] for a in here.covariant_basis()]
    return np.moveaxis(np.array(matrix), (0, 1), (-2, -1))

"""The global order of cells: one unbroken space-filling curve over all six panels."""

from functools import cache

import numpy as np

from dycore._kernels import curve as square
from dycore.arrays import Integers
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.panels import FRAMES

# A leg is (panel, swap, flip_i, flip_j): how the curve through a square is laid on that panel.
Leg = tuple[int, int, int, int]


def _cube_corner(leg: Leg, x: int) -> tuple[int, ...]:
    """Where the leg starts (x = -1) or ends (x = 1)."""
    panel, swap, flip_i, flip_j = leg
    i, j = (-1, x) if swap else (x, -1)
    return tuple(np.array([-i if flip_i else i, -j if flip_j else j, 1]) @ FRAMES[panel])


def _extend(route: list[Leg]) -> list[Leg] | None:
    """A route over all panels in which each leg starts at the cube corner where the last one ended."""
    if len(route) == 6:
        return route
    for panel in sorted(set(range(6)) - {leg[0] for leg in route}):
        for swap, flip_i, flip_j in np.ndindex(2, 2, 2):
            leg = (panel, swap, flip_i, flip_j)
            if _cube_corner(leg, -1) == _cube_corner(route[-1], 1) and (whole := _extend([*route, leg])):
                return whole
    return None


@cache
def _route() -> Integers:
    return np.array(_extend([(0, 0, 0, 0)])).T


def cells_at(resolution: int, position: Integers) -> Cells:
    leg, within = np.divmod(position, resolution**2)
    panel, swap, flip_i, flip_j = _route()[:, leg]
    x, y = np.empty_like(within), np.empty_like(within)
    square.cells(resolution, within, x, y)
    i, j = np.where(swap, y, x), np.where(swap, x, y)
    return Cells(panel, np.where(flip_i, resolution - 1 - i, i), np.where(flip_j, resolution - 1 - j, j))


def positions_of(resolution: int, cells: Cells) -> Integers:
    leg = np.argsort(_route()[0])[cells.panel]
    _, swap, flip_i, flip_j = _route()[:, leg]
    i = np.where(flip_i, resolution - 1 - cells.i, cells.i)
    j = np.where(flip_j, resolution - 1 - cells.j, cells.j)
    within = np.empty(leg.size, np.int64)
    square.positions(resolution, np.where(swap, j, i).ravel(), np.where(swap, i, j).ravel(), within)
    return leg * resolution**2 + within.reshape(leg.shape)

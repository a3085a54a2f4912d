"""Cells of the cubed sphere as finite volumes on the unit sphere.

Indices below 0 or from the resolution on name ghost cells, which extend their panel's own coordinates.
"""

from collections.abc import Callable

import numpy as np

from dycore.arrays import Fields, Floats, Integers, Mask, contract, pieces
from dycore.grids.cubed_sphere import edges, panels
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.numerics import libm

# Gauss's rule on [-1, 1], for means of sixth order.
GAUSS_NODES = np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


def spacing(resolution: int) -> float:
    """The width of a cell in panel angle."""
    return np.pi / 2 / resolution


def centre_tangents(resolution: int, index: Integers) -> Floats:
    return panels.tangent((2 * index + 1 - resolution) / resolution)


def face_tangents(resolution: int, index: Integers) -> Floats:
    """X or Y on the face before each cell."""
    return panels.tangent((2 * index - resolution) / resolution)


def centres(resolution: int, cells: Cells) -> PanelPoints:
    return PanelPoints(cells.panel, centre_tangents(resolution, cells.i), centre_tangents(resolution, cells.j))


def areas(resolution: int, i: Integers, j: Integers) -> Floats:
    return rectangle_areas(resolution, i, i + 1, j, j + 1)


def rectangle_areas(resolution: int, i: Integers, end_i: Integers, j: Integers, end_j: Integers) -> Floats:
    """Exact, as two spherical triangles: the usual sum of four arctangents loses digits in small cells."""
    x0, x1, y0, y1 = (face_tangents(resolution, index) for index in (i, end_i, j, end_j))
    first, last = np.sqrt(1 + x0 * x0 + y0 * y0), np.sqrt(1 + x1 * x1 + y1 * y1)
    volume, diagonal = (x1 - x0) * (y1 - y0), 1 + x0 * x1 + y0 * y1

    def triangle(x: Floats, y: Floats) -> Floats:  # Van Oosterom and Strackee (1983)
        sides = (1 + x * x0 + y * y0) * last + (1 + x * x1 + y * y1) * first
        return 2 * libm.arctan2(volume, np.sqrt(1 + x * x + y * y) * (first * last + diagonal) + sides)

    return triangle(x1, y0) + triangle(x0, y1)


def face_jacobians(resolution: int, normal: Integers, along: Integers) -> Floats:
    """The exact mean of the Jacobian over the face before cell `normal`, in row or column `along`."""
    x, y0, y1 = (face_tangents(resolution, index) for index in (normal, along, along + 1))
    return (y1 / np.sqrt(1 + x * x + y1 * y1) - y0 / np.sqrt(1 + x * x + y0 * y0)) / spacing(resolution)


def quadrature(resolution: int, cells: Cells) -> tuple[PanelPoints, Floats]:
    """Points as [cell, 3, 3], and their weights in a mean by area as [cell, 9]."""
    points = panels.cell_points(resolution, *cells, GAUSS_NODES)
    weights = (points.jacobian * np.outer(GAUSS_WEIGHTS, GAUSS_WEIGHTS)).reshape(-1, 9)
    return points, weights / contract(weights, np.ones(9))[:, None]


def means(resolution: int, cells: Cells, function: Callable[[PanelPoints], Fields]) -> Fields:
    """The means by area, over a list of cells, of fields that a function gives at points."""
    found: Fields = {}
    for part in pieces(len(cells.i), 9):
        points, weights = quadrature(resolution, cells.pick(part))
        for name, values in function(points).items():
            if name not in found:
                found[name] = np.empty(len(cells.i))
            nodes = values.reshape(-1, 9)
            found[name][part] = nodes[:, 4] + contract(nodes - nodes[:, 4:5], weights.T)  # exact for a constant
    return found


def containing(resolution: int, direction: Floats) -> tuple[Cells, Floats, Floats]:
    """The cell that holds each direction, and the offset from its centre along i and j, in cell widths."""
    panel, *fractions = panels.locate(direction)
    x, y = ((fraction + 1) * (resolution / 2) for fraction in fractions)
    i, j = (np.clip(k.astype(np.int64), 0, resolution - 1) for k in (x, y))
    return Cells(panel, i, j), x - i - 0.5, y - j - 0.5


def fold(resolution: int, cells: Cells) -> tuple[Cells, Mask]:
    """The real cells that indices reach by continuing over a panel's edge, and whether they reach any.

    Beyond a corner there is none; the panel's corner cell stands in.
    """
    panel, i, j = (np.array(index) for index in np.broadcast_arrays(*cells))
    over_i, over_j = i - np.clip(i, 0, resolution - 1), j - np.clip(j, 0, resolution - 1)
    i, j = i - over_i, j - over_j
    crosses = (over_i != 0) != (over_j != 0)
    over = (over_i + over_j)[crosses]
    side = 2 * (over_j[crosses] != 0) + (over > 0)
    start = Cells(panel, i, j).pick(crosses)
    panel[crosses], i[crosses], j[crosses] = edges.across(resolution, start, side, np.abs(over))[0]
    return Cells(panel, i, j), (over_i == 0) | (over_j == 0)

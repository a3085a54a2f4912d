"""Equal cells of each element, on which the physics and the output can see an even grid (Herrington et al. 2019)."""

from typing import NamedTuple

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, contract
from dycore.grids import sphere
from dycore.grids.cubed_sphere import panels
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.protocol import Points
from dycore.numerics.nodal import derivative_matrix, lagrange_values

NEWTON_STEPS = 16


class Weights(NamedTuple):
    """The Jacobian times a density, as [layer, point] or [1, point]."""

    at_nodes: Floats
    on_cells: Floats


def _product(first: Floats, second: Floats) -> Floats:
    return np.ascontiguousarray(contract(first[:, None, :], second))


def _rows(values: Floats) -> Floats:
    return np.ascontiguousarray(np.atleast_2d(values))


class ElementCells:
    """Values are [point] or [level, point], where the points are the nodes or the cells. Nothing here communicates.

    A cell has the mean of the nodes' polynomial. The nodes get the polynomial of least degree that has the cells'
    means. Both maps keep each element's integral, by area or with other weights.
    """

    def __init__(self, grid: CubedSphereGrid, count: int) -> None:
        self.grid, self.count = grid, count
        edges = np.linspace(-1, 1, count + 1)
        centres = (edges[1:] + edges[:-1]) / 2
        within = lagrange_values(grid.nodes, (centres[:, None] + grid.nodes / count).ravel())
        self._to_cells = np.ascontiguousarray(contract(within.reshape(len(grid.nodes), count, -1), grid.weights / 2).T)
        # The slope of the polynomial through the running integral.
        running = np.tri(count + 1, count, -1) * 2 / count
        self._to_nodes = _product(_product(lagrange_values(edges, grid.nodes).T, derivative_matrix(edges)), running)
        self._to_steps = self._steps(edges)

        self._jacobian = grid.jacobian().reshape(1, -1)
        self.by_area = self.weights(1.0)
        lon, lat = panels.cell_points(grid.domain.resolution, *grid.domain.blocks, centres).lon_lat
        area = self.by_area.on_cells[0] * (2 * grid.half_width * grid.radius / count) ** 2
        self.points = Points(lon.ravel(), lat.ravel(), area)
        self._node_frames, self._cell_frames = self._frames(grid.lon, grid.lat), self._frames(lon, lat)

    def _steps(self, edges: Floats) -> Floats:
        """Each node takes the cells that it stands for, scaled by Newton's method so that their means come back."""
        bounds = np.cumsum([-1, *self.grid.weights])[:, None]
        overlap = np.maximum(np.minimum(bounds[1:], edges[1:]) - np.maximum(bounds[:-1], edges[:-1]), 0)
        shares = overlap / self.grid.weights[:, None]
        # With more cells, a node lies in too few of them for that, and the polynomial supplies the rest.
        for _ in range(NEWTON_STEPS if 2 * self.count <= len(shares) else 0):
            shares = shares + _product(shares, np.eye(self.count) - _product(self._to_cells, shares))
        return shares + _product(self._to_nodes, np.eye(self.count) - _product(self._to_cells, shares))

    def _frames(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The matrices from east and north at these points to those at their elements' centres, and their inverses."""
        domain = self.grid.domain
        centre = sphere.east_north(*panels.cell_points(domain.resolution, *domain.blocks, np.zeros(1)).lon_lat)
        own = sphere.east_north(lon, lat)
        (a, b), (c, d) = matrix = np.array([[sphere.dot(axis, each).ravel() for each in own] for axis in centre])
        return matrix, np.array([[d, -b], [-c, a]]) / (a * d - b * c)

    def weights(self, density: Floats | float) -> Weights:
        at_nodes = self._jacobian * density
        on_cells = np.empty((len(at_nodes), self.grid.shape[0] * self.count**2))
        _kernels.cell_maps.plain(self._to_cells, at_nodes, on_cells)
        return Weights(at_nodes, on_cells)

    def average(self, values: Floats, weights: Weights | None = None, bounded: bool = False) -> Floats:
        """With `bounded`, the cells stay within the range of their element's nodes."""
        rows, weights = _rows(values), weights or self.by_area
        result = np.empty((len(rows), len(self.points.lon)))
        _kernels.cell_maps.average(self._to_cells, rows, *weights, bounded, result)
        return result.reshape(*values.shape[:-1], -1)

    def spread(self, values: Floats, weights: Weights | None = None, keep_sign: bool = False) -> Floats:
        """With `keep_sign`, an element that has no negative cell gets no negative node."""
        return self._at_nodes(self._to_nodes, values, weights or self.by_area, keep_sign)

    def as_steps(self, values: Floats) -> Floats:
        """Like `spread`, but nearly constant in each cell, so that noise is no larger on the elements' edges."""
        return self._at_nodes(self._to_steps, values, self.by_area, False)

    def _at_nodes(self, matrix: Floats, values: Floats, weights: Weights, keep_sign: bool) -> Floats:
        rows = _rows(values)
        result = np.empty((len(rows), self.grid.lon.size))
        _kernels.cell_maps.spread(matrix, rows, weights.on_cells, weights.at_nodes, keep_sign, result)
        return result.reshape(*values.shape[:-1], -1)

    def average_vector(self, east: Floats, north: Floats, weights: Weights | None = None) -> list[Floats]:
        central = [self.average(each, weights) for each in _turned(self._node_frames[0], east, north)]
        return _turned(self._cell_frames[1], *central)

    def spread_vector(self, east: Floats, north: Floats, weights: Weights | None = None) -> list[Floats]:
        central = [self.spread(each, weights) for each in _turned(self._cell_frames[0], east, north)]
        return _turned(self._node_frames[1], *central)

    def keep_within(self, values: Floats, weights: Weights, low: float, high: float) -> None:
        """Draw the nodes of each element towards their mean until they are within these bounds, in place."""
        _kernels.cell_maps.keep_within(values, weights.at_nodes, self.grid.mean_weights, low, high)


def _turned(matrix: Floats, first: Floats, second: Floats) -> list[Floats]:
    return [row[0] * first + row[1] * second for row in matrix]

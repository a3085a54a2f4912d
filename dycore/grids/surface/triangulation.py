"""Closed surfaces of curved triangles: the built-in sphere, subdivision, neighbours and a global order."""

import math
from typing import NamedTuple

import numpy as np

from dycore._kernels import curve
from dycore.arrays import Floats, Integers, contract, pieces
from dycore.grids import sphere
from dycore.numerics import libm, triangle


class Surface(NamedTuple):
    """Triangles that run anticlockwise, seen from outside."""

    corners: Integers  # [triangle, corner]: vertex numbers
    nodes: Floats  # [triangle, xyz, node], in the order of `triangle.lattice`

    @property
    def order(self) -> int:
        return order_of(self.nodes.shape[-1])

    @property
    def vertices(self) -> Floats:
        """[corner, xyz, triangle]."""
        return self.nodes[:, :, :3].T

    def pick(self, triangles: Integers | slice) -> "Surface":
        return Surface(self.corners[triangles], self.nodes[triangles])


def order_of(nodes: int) -> int:
    return (math.isqrt(8 * nodes + 1) - 3) // 2


def edge_numbers(corners: Integers) -> Integers:
    """Number the edges from 0, as [triangle, side]."""
    corners = np.unique(corners.ravel(), return_inverse=True)[1].reshape(corners.shape)  # so that the keys fit
    ends = np.roll(corners, -1, axis=1)
    keys = np.minimum(corners, ends) * (corners.max() + 1) + np.maximum(corners, ends)
    return np.unique(keys.ravel(), return_inverse=True)[1].reshape(corners.shape)


def facing_sides(corners: Integers) -> Integers:
    """With sides numbered 3 x triangle + side: the one that faces each, or -1 where it is not among these."""
    edges = edge_numbers(corners).ravel()
    sides, facing = np.argsort(edges, kind="stable"), np.full(len(edges), -1)
    paired = np.flatnonzero(np.diff(edges[sides]) == 0)
    facing[sides[paired]], facing[sides[paired + 1]] = sides[paired + 1], sides[paired]
    return facing


def in_compact_order(surface: Surface) -> Surface:
    """Order by recursive coordinate bisection, so that any range of triangles is compact."""
    first, second, third = surface.vertices
    centres, count = (first + second + third).T, len(surface.corners)
    order = np.arange(count)
    for level in range(max(count - 1, 1).bit_length()):
        group = (np.arange(count) << level) // count
        starts, here = np.flatnonzero(np.diff(group, prepend=-1)), centres[order]
        axis = (np.maximum.reduceat(here, starts) - np.minimum.reduceat(here, starts)).argmax(axis=1)
        order = order[np.lexsort((here[np.arange(count), axis[group]], group))]
    return surface.pick(order)


def icosahedron() -> Surface:
    """The icosahedron with a vertex at each pole."""
    ring = sphere.position(np.pi / 5 * np.arange(10), math.atan(0.5) * np.tile([1.0, -1.0], 5))
    vertices = np.vstack([ring.T, [(0, 0, 1), (0, 0, -1)]])
    upper = 2 * np.arange(5)
    lower, next_upper, next_lower = upper + 1, (upper + 2) % 10, (upper + 3) % 10
    north, south = np.full(5, 10), np.full(5, 11)
    gores = np.array(
        [
            (north, upper, next_upper),
            (lower, next_upper, upper),
            (next_upper, lower, next_lower),
            (south, next_lower, lower),
        ]
    ).transpose(2, 0, 1)
    gores[1::2] = gores[1::2, ::-1].copy()  # down one, up the next
    corners = gores.reshape(-1, 3)
    return Surface(corners, vertices[corners].transpose(0, 2, 1))


def _cells(count: int, start: int, stop: int) -> Integers:
    """A range of the count^2 parts of a triangle, in an order that keeps ranges compact: [i, j, upside down][part].

    The triangle is a square of cells along a space-filling curve, perhaps one more row, and two smaller triangles.
    """
    parts = np.arange(max(start, 0), min(stop, count * count))
    if count == 1 or len(parts) == 0:
        return np.zeros((3, len(parts)), np.int64)
    narrow, wide = count // 2, count - count // 2
    first, last = wide**2, count**2 - narrow**2
    cell, inverted = np.divmod(parts[(first <= parts) & (parts < last)] - first, 2)
    (j, i), in_square = np.divmod(cell, narrow), np.count_nonzero(cell < narrow**2)
    curve.cells(narrow, cell[:in_square], i[:in_square], j[:in_square])
    before, after = _cells(wide, start, stop), _cells(narrow, start - last, stop - last)
    before[0] += narrow
    after[1] += wide
    return np.hstack([before, [narrow - 1 - i, j, inverted], after])


class Subdivision:
    """The triangles that come from cutting every side into `count`: the range `share` of them, by default all."""

    def __init__(self, whole: Surface, count: int, share: range | None = None) -> None:
        each, self._whole, self._count = count * count, whole, count
        share = range(len(whole.corners) * each) if share is None else share
        self._parent, part = np.divmod(np.arange(share.start, share.stop), each)
        if len(share) >= each:
            i, j, inverted = _cells(count, 0, each)[:, part, None]
        else:
            start, stop = share.start % each, share.start % each + len(share)
            i, j, inverted = np.hstack([_cells(count, start, stop), _cells(count, 0, stop - each)])[..., None]
        i, j = i + np.abs(inverted - np.array([0, 1, 0])), j + np.abs(inverted - np.array([0, 0, 1]))
        self._weights = np.array([count - i - j, i, j])  # of the parent's corners: [that corner, triangle, corner]

    def corners(self) -> Integers:
        """Vertex numbers that do not depend on the share. Some numbers are not used."""
        weights, count, vertices = self._weights, self._count, self._whole.corners.max() + 1
        edges = edge_numbers(self._whole.corners)
        first_inside = vertices + (edges.max() + 1 + self._parent[:, None] * count) * count
        corners, edges = self._whole.corners[self._parent].T[..., None], edges[self._parent].T[..., None]
        numbers = first_inside + weights[1] * count + weights[2]
        for start, end, opposite in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            along = np.where(corners[start] < corners[end], weights[end], weights[start])
            numbers = np.where(weights[opposite] == 0, vertices + edges[start] * count + along, numbers)
        return np.select(list(weights == count), list(corners), numbers)

    def of_order(self, order: int) -> Surface:
        """The shape stays the same unless the order is lower."""
        basis, steps = triangle.evenly_spaced(self._whole.order), triangle.lattice(order) / order
        nodes = np.empty((len(self._parent), 3, len(steps)))
        for part in pieces(len(nodes), len(steps)):
            points = triangle.apply(steps, self._weights[1:, part] / self._count)
            weights = basis.at(points.reshape(2, -1)).T.reshape(-1, points.shape[1], 1, len(steps))
            nodes[part] = contract(self._whole.nodes[self._parent[part], :, None], weights)
        return Surface(self.corners(), nodes)

    def on_sphere(self, order: int, arc: float) -> Surface:
        """Project a regular solid, whose edges span `arc`, onto the unit sphere. The arcs are cut evenly."""
        weights = libm.sin(arc / self._count * self._weights)[:, :, None]
        vertices = _onto_sphere(contract(self._whole.nodes[self._parent, :, None], weights))
        return Surface(self.corners(), _onto_sphere(triangle.apply(triangle.lattice(order) / order, vertices)))


def _onto_sphere(nodes: Floats) -> Floats:
    position = nodes.swapaxes(0, 1)
    nodes /= np.sqrt(sphere.dot(position, position))[:, None]
    return nodes


def unit_sphere(count: int, order: int, share: range | None = None) -> Surface:
    return Subdivision(icosahedron(), count, share).on_sphere(order, math.atan(2))

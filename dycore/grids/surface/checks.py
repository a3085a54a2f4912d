"""Turns loose triangles into a closed surface that faces outward, or says what is wrong with them."""

import numpy as np

from dycore.arrays import Floats, Integers, Mask, pieces
from dycore.grids.sphere import dot
from dycore.grids.surface.frames import Chart, cross, length
from dycore.grids.surface.rays import pairs_within
from dycore.grids.surface.triangulation import Surface, edge_numbers, facing_sides
from dycore.numerics import libm, triangle

# The cosine between two neighbours' normals below which one lies folded back over the other: 150 degrees.
FOLDED = -0.866

# Relative to a triangle's size.
ROUNDING = 1e-9


class SurfaceError(ValueError):
    """Its message completes the sentence "the surface is ..."."""


def closed_outward(surface: Surface) -> Surface:
    corners = surface.corners
    _refuse(surface, corners == np.roll(corners, 1, axis=1), "tangled: {} triangle(s) use a vertex twice")
    edges = edge_numbers(corners)
    sharing = np.bincount(edges.ravel())[edges]
    _refuse(surface, sharing > 2, "non-manifold: {} triangle(s) share an edge with two or more others")
    _refuse(surface, sharing < 2, "open: {} triangle(s) have a side without a neighbour")
    surface = _flipped(surface, _faces_inward(surface))
    facing = facing_sides(surface.corners)
    _check_vertices(surface, facing)
    _check_seams(surface, facing)
    _check_insides(surface)
    _check_folds(surface, facing)
    _check_crossings(surface)
    return surface


def _refuse(surface: Surface, faulty: Mask, what: str) -> None:
    """`faulty` is [triangle, ...]."""
    triangles = np.flatnonzero(faulty.reshape(len(faulty), -1).any(axis=1))
    if len(triangles):
        location = ", ".join(f"{x:.4g}" for x in surface.nodes[triangles[0], :, :3].mean(axis=1))
        raise SurfaceError(f"{what.format(len(triangles))}, the first near ({location})")


def _components(count: int, first: Integers, second: Integers) -> Integers:
    from scipy.sparse import coo_matrix, csgraph

    links = coo_matrix((np.ones(len(first)), (first, second)), (count, count))
    return csgraph.connected_components(links, directed=False)[1]


def _faces_inward(surface: Surface) -> Mask:
    """Each triangle has two faces. Those that join up make the inside or the outside of one body."""
    corners, facing = surface.corners.ravel(), facing_sides(surface.corners)
    count, here, there = len(surface.corners), np.arange(len(facing)) // 3, facing // 3
    disagree = corners == corners[facing]
    joined = np.append(there + count * disagree, there + count * ~disagree)
    sheet = _components(2 * count, np.append(here, here + count), joined)
    _refuse(surface, sheet[:count] == sheet[count:], "tangled: {} triangle(s) make a sheet that has only one side")
    a, b, c = surface.vertices - surface.vertices[0, :, :1]
    volume = dot(a, cross(b, c))
    enclosed = np.bincount(sheet, np.append(volume, -volume))
    return np.where(enclosed[sheet[:count]] == 0, sheet[:count] > sheet[count:], enclosed[sheet[:count]] < 0)


def _flipped(surface: Surface, which: Mask) -> Surface:
    weights = triangle.lattice(surface.order)
    mirrored = (weights[:, None, [0, 2, 1]] == weights).all(axis=-1).argmax(axis=1)
    corners, nodes = surface.corners.copy(), surface.nodes.copy()
    corners[which], nodes[which] = corners[which][:, [0, 2, 1]], nodes[which][..., mirrored]
    return Surface(corners, nodes)


def _check_vertices(surface: Surface, facing: Integers) -> None:
    """The triangles round a vertex must make one fan."""
    next_round = facing - facing % 3 + (facing + 1) % 3
    fan = _components(len(facing), np.arange(len(facing)), next_round)
    fans = np.bincount(surface.corners.ravel()[np.unique(fan, return_index=True)[1]])
    _refuse(surface, fans[surface.corners] > 1, "non-manifold: {} triangle(s) meet another sheet in one vertex")


def _check_seams(surface: Surface, facing: Integers) -> None:
    """Neighbours must agree on the nodes between their shared vertices too."""
    count, inner = len(surface.corners), surface.order - 1
    sides = surface.nodes[:, :, 3 : 3 + 3 * inner].swapaxes(0, 1).reshape(3, 3 * count, inner)
    widths = length(surface.vertices[1] - surface.vertices[0]).repeat(3)[:, None]
    gaps = (length(sides - sides[:, facing, ::-1]) > ROUNDING * widths).any(axis=1)
    _refuse(surface, gaps.reshape(count, 3), "open: {} triangle(s) curve away from a neighbour along their edge")


def _check_insides(surface: Surface) -> None:
    """Where a triangle turns inside out, its normal reverses from one sample to the next."""
    samples = triangle.lattice(max(3 * surface.order - 3, 1))
    here, there = np.nonzero(np.triu(np.abs(samples[:, None] - samples).sum(axis=-1) == 2))
    chart, (a, b, c) = Chart(surface.order, samples[:, 1:].T / samples.max()), surface.vertices
    least, inverted = (ROUNDING * (dot(b - a, b - a) + dot(c - a, c - a))) ** 2, np.empty(len(surface.corners), bool)
    for part in pieces(len(inverted), len(samples)):
        normals = cross(*chart(surface.nodes[part]).tangents)
        inverted[part] = dot(normals[..., here], normals[..., there]).min(axis=1) <= least[part]
    inverted |= dot(cross(b - a, c - a), cross(b - a, c - a)) <= least
    _refuse(surface, inverted, "tangled: {} triangle(s) have no area, or turn inside out within themselves")


def _check_folds(surface: Surface, facing: Integers) -> None:
    middles = Chart(surface.order, triangle.along_sides(np.array([0.5])))(surface.nodes).normal.reshape(3, -1)
    folded = dot(middles, middles[:, facing]) < FOLDED
    _refuse(surface, folded.reshape(-1, 3), "tangled: {} triangle(s) fold back over a neighbour")


def _check_crossings(surface: Surface) -> None:
    """The flat triangles between the vertices must not intersect."""
    vertices, crossed = surface.vertices, np.zeros(len(surface.corners), bool)
    centres = vertices.mean(axis=0)
    reach = np.max([length(vertex - centres) for vertex in vertices], axis=0)
    # Of two that touch, the larger finds the other.
    larger, smaller = pairs_within(centres, 2 * reach, centres)
    near = (reach[larger] >= reach[smaller]) & (larger != smaller)
    larger, smaller = larger[near], smaller[near]
    for part in pieces(len(larger)):
        one, other = vertices[..., larger[part]], vertices[..., smaller[part]]
        crossing = _pierces(one, other) | _pierces(other, one)
        crossed[larger[part][crossing]] = crossed[smaller[part][crossing]] = True
    _refuse(surface, crossed, "tangled: {} triangle(s) pass through others")


def _pierces(one: Floats, other: Floats) -> Mask:
    """Whether a side of one triangle passes through the inside of the other. Both are [corner, xyz, pair]."""
    normal = cross(other[1] - other[0], other[2] - other[0])
    margin, pierces = ROUNDING * libm.power(length(normal), 1.5), np.zeros(one.shape[-1], bool)
    heights = [dot(vertex - other[0], normal) for vertex in one]
    for start, end in ((0, 1), (1, 2), (2, 0), (1, 0), (2, 1), (0, 2)):
        rising = np.flatnonzero((heights[start] < -margin) & (heights[end] > margin))
        outline, side = other[..., rising] - one[start][:, rising], (one[end] - one[start])[:, rising]
        pierces[rising] |= np.all([dot(cross(outline[k - 1], outline[k]), side) >= 0 for k in range(3)], axis=0)
    return pierces

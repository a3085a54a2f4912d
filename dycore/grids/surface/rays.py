"""Where rays from the origin meet a surface: which triangle, and where in it."""

from itertools import chain

import numpy as np

from dycore.arrays import Floats, Integers, contract
from dycore.grids.sphere import dot
from dycore.grids.surface.frames import cross, length
from dycore.grids.surface.triangulation import Surface
from dycore.numerics import libm, triangle

# Moves a ray off the vertices and edges, where rounding could give it to several triangles or to none.
NUDGE = 1e-9 * np.sqrt([[2.0], [3.0], [7.0]])

NEWTON_STEPS = 5


def solid_angles(surface: Surface) -> Floats:
    """The triangles' unsigned solid angles, seen from the origin. They add up to 4 pi if no ray meets two."""
    a, b, c = surface.vertices
    la, lb, lc = length(a), length(b), length(c)
    return 2 * libm.arctan2(
        np.abs(dot(a, cross(b, c))), la * lb * lc + dot(a, b) * lc + dot(b, c) * la + dot(c, a) * lb
    )


def pairs_within(centres: Floats, radii: Floats, points: Floats) -> tuple[Integers, Integers]:
    """The numbers of a ball and of a point in it, for all such pairs. Positions are [xyz, number]."""
    from scipy.spatial import KDTree

    found = KDTree(points.T, balanced_tree=False).query_ball_point(centres.T, radii)
    return np.repeat(np.arange(len(found)), list(map(len, found))), np.fromiter(chain.from_iterable(found), np.int64)


class Cones:
    """The cone from the origin through each triangle. On a star-shaped surface, each ray is in exactly one."""

    def __init__(self, surface: Surface) -> None:
        vertices = [vertex / length(vertex) for vertex in surface.vertices]
        centres = vertices[0] + vertices[1] + vertices[2]
        self._centres = centres / length(centres)
        reach = np.max([length(vertex - self._centres) for vertex in vertices], axis=0)
        self._reach = np.where(reach < 1.4, reach + 1e-6, 3)  # under a hemisphere, or else everything
        self._walls = [cross(vertices[k - 1], vertices[k]) for k in range(3)]

    def holding(self, directions: Floats) -> Integers:
        """The triangle of each unit direction, or -1."""
        rays = directions + NUDGE
        near, ray = pairs_within(self._centres, self._reach, rays)
        for normal in self._walls:
            inside = dot(normal[:, near], rays[:, ray]) >= 0
            near, ray = near[inside], ray[inside]
        held = np.full(directions.shape[1], -1)
        held[ray] = near
        return held


def points_met(surface: Surface, directions: Floats) -> Floats:
    """Where in the reference triangle each direction meets the curved triangle of the same number."""
    basis, (a, b, c) = triangle.evenly_spaced(surface.order), surface.vertices
    reference = _step(a, b - a, c - a, directions)
    nodes = surface.nodes.swapaxes(0, 1)
    maps = [nodes, *(triangle.apply(derivative, nodes) for derivative in basis.derivatives)]
    for _ in range(NEWTON_STEPS):
        weights = basis.at(reference).T
        position, first, second = (contract(values, weights) for values in maps)
        reference += _step(position, first, second, directions)
    return reference


def _step(position: Floats, first: Floats, second: Floats, directions: Floats) -> Floats:
    """How far along two tangents the plane through the position meets the ray."""
    aside = cross(directions, position)
    return np.array([-dot(aside, second), dot(aside, first)]) / dot(directions, cross(first, second))


def is_whole_sky(solid_angle: float) -> bool:
    return abs(solid_angle / (4 * np.pi) - 1) <= 1e-10

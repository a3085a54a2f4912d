"""The polygons of a whole mesh, as output files hold them: on the sphere in degrees, or on the plane."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dycore.arrays import Floats, Integers, Mask
from dycore.grids import sphere


def in_space(lon: Floats, lat: Floats, on_sphere: bool) -> Floats:
    """Points on the unit sphere or at z = 0, with the three coordinates along the last axis."""
    return np.stack(list(sphere.position(np.radians(lon), np.radians(lat))) if on_sphere else [lon, lat, 0 * lon], -1)


@dataclass(frozen=True)
class Polygons:
    vertices: Floats  # [vertex, 3]
    corners: Integers  # [polygon, corner]: anticlockwise, padded with -1

    @classmethod
    def joined(cls, parts: Sequence["Polygons"]) -> "Polygons":
        starts = np.cumsum([0, *(len(part.vertices) for part in parts[:-1])])
        corners = [np.where(p.corners < 0, -1, p.corners + start) for p, start in zip(parts, starts, strict=True)]
        return cls(np.concatenate([part.vertices for part in parts]), np.concatenate(corners))

    def pick(self, chosen: Mask) -> "Polygons":
        return Polygons(self.vertices, self.corners[chosen])

    def centres(self) -> Floats:
        real = self.corners >= 0
        return (self.vertices[self.corners] * real[..., None]).sum(axis=1) / real.sum(axis=1)[:, None]

    def reach(self) -> Floats:
        """The distance from each centre to its farthest corner."""
        distance = np.linalg.norm(self.vertices[self.corners] - self.centres()[:, None], axis=-1)
        return (distance * (self.corners >= 0)).max(axis=1)

    def welded(self) -> "Polygons":
        """The same polygons, with coincident vertices merged."""
        _, first, number = np.unique(self.vertices.round(9) + 0.0, True, True, axis=0)
        return Polygons(self.vertices[first], np.where(self.corners < 0, -1, number.ravel()[self.corners]))

    def stretched(self, distances: Floats) -> "Polygons":
        """Move each vertex radially to the mean of the `distances` of the polygons around it."""
        whole = self.welded()
        real = whole.corners >= 0
        vertex, count = whole.corners[real], len(whole.vertices)
        total = np.bincount(vertex, np.repeat(distances, real.sum(axis=1)), count)
        mean = total / np.maximum(np.bincount(vertex, minlength=count), 1)
        return Polygons(whole.vertices * mean[:, None], whole.corners)

    def borders(self, labels: Integers) -> Floats:
        """The edges that do not have the same label on both sides, as [edge, end, 3]."""
        real = self.corners >= 0
        following = np.roll(np.where(real, self.corners, self.corners[:, :1]), -1, axis=1)
        ends = np.sort([self.corners[real], following[real]], axis=0)
        keys = ends[0] * len(self.vertices) + ends[1]
        order = np.argsort(keys)
        keys, sides = keys[order], np.repeat(labels, real.sum(axis=1))[order]
        paired = np.diff(keys) == 0
        repeated, inner = np.append(False, paired), np.append(paired & (np.diff(sides) == 0), False)
        return self.vertices[ends.T[order[~repeated & ~inner]]]

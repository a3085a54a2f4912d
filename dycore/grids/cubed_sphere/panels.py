"""The six panels of the equiangular cubed sphere, and the metric on the unit sphere.

A point of a panel is centre + X e1 + Y e2, where X and Y are the tangents of its two panel angles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.grids import sphere
from dycore.numerics import libm

# [panel, (e1, e2, centre), xyz], right-handed: four panels eastward from longitude 0, then north and south.
FRAMES = np.array(
    [
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        [[-1, 0, 0], [0, 0, 1], [0, 1, 0]],
        [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
        [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
        [[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
        [[0, 1, 0], [1, 0, 0], [0, 0, -1]],
    ]
)


def frame(panel: Integers) -> Integers:
    """e1, e2 and the centre of each panel, as [vector, xyz, ...]."""
    return FRAMES.transpose(1, 2, 0)[:, :, panel]


def tangent(fraction: Floats) -> Floats:
    """X or Y at a fraction, from -1 to 1, of the half panel: exactly odd, and exactly 1 on the edge."""
    size = np.abs(fraction)
    return np.sign(fraction) * np.where(size == 1, 1.0, libm.tan(np.pi / 4 * size))


def cell_tangents(resolution: int, index: Integers, local: Floats) -> Floats:
    """X or Y at local coordinates in [-1, 1] of each cell of a panel's axis, as [..., local]."""
    return tangent(((2 * index + 1 - resolution)[..., None] + local) / resolution)


def locate(direction: Floats) -> tuple[Integers, Floats, Floats]:
    """The panel that holds each direction, and its two fractions there (see `tangent`)."""
    panel = np.argmax([sphere.dot(direction, centre) for centre in FRAMES[:, 2]], axis=0)
    along_1, along_2, outward = (sphere.dot(direction, vector) for vector in frame(panel))
    return panel, libm.arctan2(along_1, outward) * (4 / np.pi), libm.arctan2(along_2, outward) * (4 / np.pi)


@dataclass(frozen=True)
class PanelPoints:
    """Points by panel and tangents: three arrays with equally many axes, which broadcast together."""

    panel: Integers
    x: Floats
    y: Floats

    @cached_property
    def on_cube(self) -> Floats:
        e1, e2, centre = frame(self.panel)
        return centre + self.x * e1 + self.y * e2

    @cached_property
    def lon_lat(self) -> tuple[Floats, Floats]:
        return sphere.lon_lat(self.on_cube)

    @cached_property
    def rho(self) -> Floats:
        """The distance from the centre of the cube."""
        return np.sqrt(1 + (self.x * self.x + self.y * self.y))

    @property
    def jacobian(self) -> Floats:
        return (1 + self.x * self.x) * (1 + self.y * self.y) / (self.rho * self.rho * self.rho)

    def covariant_basis(self) -> list[Floats]:
        """The derivatives of the position along the two panel angles."""
        axes = zip(frame(self.panel)[:2], (self.x, self.y), strict=True)
        return [(1 + t * t) / self.rho * (e - t / (self.rho * self.rho) * self.on_cube) for e, t in axes]

    def contravariant_basis(self) -> list[Floats]:
        """The gradients of the two panel angles."""
        e1, e2, centre = frame(self.panel)
        return [self.rho / (1 + t * t) * (e - t * centre) for e, t in ((e1, self.x), (e2, self.y))]


def cell_points(resolution: int, panel: Integers, i: Integers, j: Integers, local: Floats) -> PanelPoints:
    """The tensor product of local coordinates in each cell, as [cell, along j, along i]."""
    x, y = cell_tangents(resolution, i, local), cell_tangents(resolution, j, local)
    return PanelPoints(panel[:, None, None], x[:, None, :], y[:, :, None])

"""One number for each side of each cell, and walks from side to side.

Here a side runs anticlockwise around its cell, so it has a start and an end, and its cell lies on its left.
"""

from dataclasses import dataclass

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.grids.cubed_sphere import edges, panels
from dycore.grids.cubed_sphere.edges import Cells
from dycore.numerics import libm

# By side: the one that ends where it starts, and the corner at which it starts.
PREVIOUS = np.array([3, 2, 0, 1])
START_I, START_J = np.array([0, 1, 0, 1]), np.array([1, 0, 0, 1])


@dataclass(frozen=True)
class Sides:
    resolution: int

    def number(self, cells: Cells, side: Integers) -> Integers:
        """The side counts most, so that within a panel every face and vertex has its least number on the same one."""
        return ((side * 6 + cells.panel) * self.resolution + cells.j) * self.resolution + cells.i

    def split(self, number: Integers) -> tuple[Cells, Integers]:
        side, panel, j, i = np.unravel_index(number.ravel(), (4, 6, self.resolution, self.resolution))
        return Cells(*(index.reshape(number.shape) for index in (panel, i, j))), side.reshape(number.shape)

    def facing(self, number: Integers) -> Integers:
        """The other side of the same face."""
        return self.number(*edges.across(self.resolution, *self.split(number))[:2])

    def faces(self, own: Integers) -> Integers:
        """The faces that have one of these sides, as [face, inside or outside], whichever side was given."""
        inside = np.unique(np.minimum(own, self.facing(own)))
        return np.stack([inside, self.facing(inside)], axis=1)

    def vertices(self, own: Integers) -> Integers:
        """The vertices at which these sides start, as [vertex, ray, left or right], whichever side was given.

        The rays are the faces that meet there, anticlockwise. At a cube corner the last repeats the third.
        """
        rays = self._fan(np.unique(self._fan(own).min(axis=1)))
        rays[:, 3] = np.where(rays[:, 3] == rays[:, 0], rays[:, 2], rays[:, 3])
        return np.stack([rays, self.facing(rays)], axis=2)

    def ray_geometry(self, rays: Integers) -> Floats:
        """From [..., ray] to [..., ray, 3]: the cosine and sine from the first ray, and its cell's share of a turn."""
        cells, side = self.split(rays)
        x, y = (
            panels.tangent((2 * (index + start[side]) - self.resolution) / self.resolution)
            for index, start in ((cells.i, START_I), (cells.j, START_J))
        )
        corner = libm.arccos(np.where(side < 2, 1, -1) * x * y / np.sqrt((1 + x * x) * (1 + y * y)))
        repeats = rays[..., 3] == rays[..., 2]
        corner[repeats, 3] = 0
        angle = np.cumsum(corner, axis=-1) - corner
        angle[repeats, 3] = angle[repeats, 2]
        return np.stack([libm.cos(angle), libm.sin(angle), corner / (2 * np.pi)], axis=-1)

    def _fan(self, first: Integers) -> Integers:
        rays = [first]
        for _ in range(3):
            cells, side = self.split(rays[-1])
            rays.append(self.facing(self.number(cells, PREVIOUS[side])))
        return np.stack(rays, axis=1)

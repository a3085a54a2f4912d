"""Sweep lines are closed rows of cells. Each cell lies on two; the cube has three families, and the plane two.

A sweep line continues over the panel edges, and its coordinate is the angle about its family's axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dycore.arrays import Integers, Mask
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.panels import FRAMES


class Course(NamedTuple):
    """How a sweep line passes through a panel, or through cells."""

    panel: Integers
    axis: Integers  # 0 along i, 1 along j
    forward: Mask  # whether that index ascends along the line
    upright: Mask  # whether the other index ascends from line to line

    def pick(self, which: Integers) -> "Course":
        return Course(*(array[which] for array in self))


def _course(legs: list[tuple[int, int, bool, bool]]) -> Course:
    return Course(*map(np.array, zip(*legs, strict=True)))


def _about(pole: Integers) -> Course:
    centre, legs = np.roll(pole, 1), []
    for _ in range(4):
        panel = next(p for p in range(6) if np.array_equal(FRAMES[p, 2], centre))
        ahead = np.cross(pole, centre)
        axis = int(FRAMES[panel, 0] @ ahead == 0)
        legs.append((panel, axis, FRAMES[panel, axis] @ ahead > 0, FRAMES[panel, 1 - axis] @ pole > 0))
        centre = ahead
    return _course(legs)


ON_CUBE = tuple(_about(pole) for pole in np.eye(3, dtype=np.int64)[[2, 0, 1]])  # about z, x and y
ON_PLANE = tuple(_course([(0, axis, True, True)]) for axis in range(2))


@dataclass(frozen=True)
class SweepLines:
    """One family of sweep lines."""

    resolution: int
    legs: Course

    def locate(self, cells: Cells) -> tuple[Integers, Integers]:
        """The line and the position along it, for the cells that lie on this family."""
        which, leg = np.nonzero(cells.panel[:, None] == self.legs.panel)
        course, (_, i, j) = self.legs.pick(leg), cells.pick(which)
        along, across = np.where(course.axis, [j, i], [i, j])
        return self._counted(across, course.upright), leg * self.resolution + self._counted(along, course.forward)

    def cells(self, line: Integers, position: Integers) -> tuple[Cells, Course]:
        """The cells at these positions, which wrap around the line."""
        leg, along = np.divmod(position, self.resolution)
        course = self.legs.pick(leg % len(self.legs.panel))
        along, across = self._counted(along, course.forward), self._counted(line, course.upright)
        return Cells(course.panel, *np.where(course.axis, [across, along], [along, across])), course

    def _counted(self, index: Integers, ascending: Mask) -> Integers:
        return np.where(ascending, index, self.resolution - 1 - index)

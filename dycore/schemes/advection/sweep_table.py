"""One rank's part of a family of sweep lines, as in cython_kernels/sldg/sweep_lines.pxd, and its ghosts."""

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.grids.elements import ElementGrid
from dycore.grids.sweep_lines import Course, SweepLines
from dycore.parallel.halo import Halo, Halos

POSITION_BITS = 32


def _widened(keys: Integers, reach: int) -> Integers:
    """Sorted whole numbers, with all those within reach of them."""
    gaps = np.diff(keys) > 1
    ends = keys[np.append(True, gaps) | np.append(gaps, True)] if len(keys) else keys
    return np.union1d(keys, ends[:, None] + np.arange(-reach, reach + 1))


class SweepTable:
    """Creating and closing are collective."""

    def __init__(self, halos: Halos, grid: ElementGrid, family: Course, reach: int) -> None:
        """No trajectory may be longer than `reach` elements."""
        self._all_halos, self._elements, self.reach = halos, len(grid.domain), reach
        rings, n = SweepLines(grid.domain.resolution, family), len(grid.nodes)
        ring, position = rings.place(grid.domain.blocks)
        # Positions are not wrapped round, so that neighbours on a ring are always neighbours in the table.
        targets = np.sort((ring << POSITION_BITS) + position + reach)
        keys = _widened(targets, reach)
        ring, position = np.divmod(keys, 1 << POSITION_BITS)
        cells, course = rings.cells(ring, position - reach)

        self._requests = grid.domain.owners(cells)
        self._halos: dict[str, Halo] = {}
        wind = self.connect("wind", 2 * n * n)
        source = self._requests[1].copy()
        source[wind.remote] = -1 - wind.row
        along = np.where(course.axis, n, 1) * np.where(course.forward, 1, -1)
        across = np.where(course.axis, 1, n) * np.where(course.upright, 1, -1)
        first = -(n - 1) * (np.minimum(along, 0) + np.minimum(across, 0))
        columns = source, first, along, across, cells.panel, np.isin(keys, targets)
        self.cells = np.stack(columns, axis=1).astype(np.int32)
        self.starts = np.append(np.flatnonzero(np.diff(ring, prepend=-1)), len(ring))
        self.targets, self.longest = len(targets), int(np.diff(self.starts).max(initial=0))

    def connect(self, name: str, width: int) -> Halo:
        """Prepare to fetch the ghosts of an array with `width` values for each element."""
        self._halos[name] = Halo(self._all_halos, *self._requests, self._elements, width)
        return self._halos[name]

    def fetch(self, **arrays: Floats) -> list[Floats]:
        """The ghosts of each array, whose messages all travel at once."""
        for name, values in arrays.items():
            self._halos[name].begin(values)
        for name in arrays:
            self._halos[name].end()
        return [self._halos[name].received for name in arrays]

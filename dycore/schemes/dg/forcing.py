"""A case's forcing on the nodes, in the kernel's covariant components."""

import numpy as np

from dycore.arrays import Floats, pieces
from dycore.equations.shallow_water import ShallowWaterCase, forcing_rates
from dycore.grids import sphere
from dycore.grids.elements import NodalGrid


class Forcing:
    def __init__(self, case: ShallowWaterCase, grid: NodalGrid) -> None:
        self._case, self._grid = case, grid
        basis = np.empty((2, 2, *grid.shape))
        for part, points in grid.parts():
            basis[:, :, part] = [sphere.to_east_north(*points.lon_lat, a) for a in points.covariant_basis()]
        self._basis = basis.reshape(2, 2, -1)  # [direction, east or north, point]

    def change(self, start: float, length: float, fraction: float) -> Floats:
        """The rates at a fraction of a step, times the step's length."""
        points = self._grid.points
        rate = np.empty((3, len(points.lon)))
        for part in pieces(len(points.lon)):
            rates = forcing_rates(self._case, points.lon[part], points.lat[part], start + fraction * length)
            rate[0, part] = rates["depth"]
            rate[1:, part] = self._basis[:, 0, part] * rates["u"] + self._basis[:, 1, part] * rates["v"]
        return length * rate.reshape(3, *self._grid.shape)

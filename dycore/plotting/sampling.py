"""Stored fields between the points at which they are stored."""

from typing import Any

import numpy as np

from dycore.arrays import Floats
from dycore.grids import sphere
from dycore.grids.polygons import in_space
from dycore.grids.regular import centres
from dycore.io.output.stored import FinestCells
from dycore.plotting.rasters import StoredFields, bilinear
from dycore.studies import triangulated

FEWEST_ROWS = 45  # of the grid on which a run without latlon.nc is averaged


def averaging_grid(points: int) -> tuple[Floats, Floats]:
    """The longitudes and latitudes, in degrees, of a regular grid with about that many points."""
    return centres(180 / max(FEWEST_ROWS, round(np.sqrt(points / 2))))


def grid_positions(lon: Floats, lat: Floats) -> Floats:
    """The points of a regular grid in space, row by row, as [position, 3]."""
    return in_space(np.tile(lon, len(lat)), np.repeat(lat, len(lon)), on_sphere=True)


class Sampler:
    """Interpolates linearly to fixed positions, which are [position, 3]."""

    def __init__(self, stored: StoredFields, positions: Floats) -> None:
        self._stored, self._positions = stored, positions
        self._weights: tuple[float, Any] | None = None

    def field(self, name: str, day: float) -> Floats:
        self._stored.info(name)
        for components in self._stored.file.vectors.values():
            if name in components:
                east_north = sphere.to_east_north(*sphere.lon_lat(self._positions.T), self.vector(components, day))
                return east_north[components.index(name)]
        return self._interpolate(self._stored.values(name, day), day)

    def vector(self, components: tuple[str, str], day: float) -> Floats:
        """The Cartesian components as [3, position]. Unlike eastward and northward ones, they are smooth at a pole."""
        east, north = (self._stored.values(name, day) for name in components)
        cartesian = sphere.to_cartesian(*self._stored.lon_lat(day), east, north)
        return np.array([self._interpolate(values, day) for values in cartesian])

    def _interpolate(self, values: Floats, day: float) -> Floats:
        run, file = self._stored.run, self._stored.file
        if self._stored.is_regular:
            return bilinear(self._positions, *file.coordinates(), values)
        grid = day if run.is_refined else 0
        if self._weights is None or self._weights[0] != grid:
            points = FinestCells(run, day).positions()
            self._weights = grid, triangulated.weights(points, self._positions, file.on_sphere)
        return self._weights[1] @ values

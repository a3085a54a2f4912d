"""The regular, cell-centred grid of the output, and which of its points a rank can sample."""

import math

import numpy as np

from dycore.arrays import Floats, Integers, pieces
from dycore.grids import sphere
from dycore.grids.protocol import Grid, Points
from dycore.numerics import libm
from dycore.parallel.world import World

BAND_POINTS = 1 << 15
# In spacings of the points. The first reaches the corners of uniform cells; the second allows for uneven ones.
CAP_MARGINS = (1.5, 6.0)


def centres(spacing: float) -> tuple[Floats, Floats]:
    """Longitudes and latitudes in degrees."""
    rows = round(180 / spacing)
    return (2 * np.arange(2 * rows) + 1) * 90 / rows, (2 * np.arange(rows) + 1 - rows) * 90 / rows


def _cap_around(points: Points, margin: float) -> tuple[float, float, float]:
    """The centre and the radius of a cap that holds these points and, with a margin, their cells."""
    if not len(points.lon):
        return 0.0, 0.0, 0.0
    lon, lat = map(float, sphere.lon_lat(sphere.position(points.lon, points.lat).sum(axis=1)))
    radius = float(sphere.angle_from(points.lon, points.lat, lon, lat).max())
    spacing = radius * math.sqrt(np.pi / len(points.lon))
    return lon, lat, min(np.pi, radius + margin * spacing)


class RegularGrid:
    """Its points are numbered row by row, from the south. A band of rows has a bounded number of values."""

    def __init__(self, world: World, grid: Grid, spacing: float, layers: int) -> None:
        self.world, self._grid, self._layers = world, grid, layers
        self.lon, self.lat = centres(spacing)

    def owned(self) -> Integers:
        """This rank's points, in ascending order. It is MPI-collective."""
        return np.sort(np.concatenate([rows.start * len(self.lon) + index for rows, index in self.find_bands()]))

    def index_of(self, lon: Floats, lat: Floats) -> Integers:
        """The numbers of the points at these longitudes and latitudes, in radians."""
        spacing = np.pi / len(self.lat)
        return ((lat + np.pi / 2) // spacing * len(self.lon) + lon // spacing).astype(np.int64)

    def find_bands(self) -> list[tuple[slice, Integers]]:
        """Ranges of rows, and this rank's points in each. It is MPI-collective."""
        for margin in CAP_MARGINS:
            bands = self._bands_within(*_cap_around(self._grid.points, margin))
            if self.world.sum(sum(len(owned) for _, owned in bands)) >= len(self.lon) * len(self.lat):
                return bands
        return self._bands_within(0.0, 0.0, np.pi)  # some cell reaches unusually far from its points

    def _bands_within(self, lon: float, lat: float, radius: float) -> list[tuple[slice, Integers]]:
        """Only the points in that cap are located, so the work falls with the rank's share."""
        bands, count, north = [], len(self.lon), np.radians(self.lat)
        cosine = (math.cos(radius) - libm.sin(north) * math.sin(lat)) / (libm.cos(north) * math.cos(lat))
        reach = np.where(cosine > 1, 0, np.ceil(libm.arccos(cosine.clip(-1, 1)) / np.pi * count) + 3).astype(int)
        widths = reach.clip(max=count)
        firsts = round(lon / (2 * np.pi) * count) - widths // 2
        for rows in pieces(len(self.lat), count * self._layers, BAND_POINTS):
            columns = (
                (first + np.arange(width)) % count for first, width in zip(firsts[rows], widths[rows], strict=True)
            )
            near = np.concatenate([row * count + each for row, each in enumerate(columns)])
            bands.append((rows, near[self._grid.owns(*self.lon_lat(rows, near))] if len(near) else near))
        return bands

    def lon_lat(self, rows: slice, index: Integers) -> tuple[Floats, Floats]:
        row, column = np.divmod(index, len(self.lon))
        return np.radians(self.lon[column]), np.radians(self.lat[rows][row])

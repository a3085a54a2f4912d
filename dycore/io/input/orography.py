"""Evaluates the surface altitude at any points, from orography that may be far finer than the model's grid."""

import math
from collections.abc import Callable

import numpy as np

from dycore.arrays import Floats, Integers, pieces
from dycore.io.input import regrid
from dycore.io.input.cell_means import SEA_ADVICE, Altitude, CellMeans
from dycore.io.input.maps import MAX_WHOLE_VALUES, Map, Reader
from dycore.numerics import libm

# The radius of averaging, in spacings. At this one the weight takes out the wave that is one spacing long, which
# the grid would see as a constant: the weight's transform goes as the Bessel function J4, whose first zero is 7.59.
FILTER_RADIUS = 1.2
CELLS_PER_RADIUS = 3
PIECE_POINTS = 4096


def sign(source: Map, raw: bool) -> int:
    """Returns -1 where the file holds a depth."""
    return -1 if source.points_down and not raw else 1


def land(
    source: Map, spacing: float, smoothing: float, fill_holes: bool, raw: bool, keep_below_datum: bool = False
) -> Callable[..., Floats]:
    """Returns a function of longitude and latitude. The grid's `spacing` and `smoothing` are in radians."""
    if not fill_holes:
        source.require_global(SEA_ADVICE)
    altitude = Altitude(sign(source, raw), keep_below_datum)
    finer, coarser = sorted(map(math.radians, source.grid.spacings))
    resolved = raw or (spacing <= finer and source.grid.size <= MAX_WHOLE_VALUES)
    if resolved and not smoothing and source.grid.is_global:
        field = source.whole(None if fill_holes else SEA_ADVICE)
        # Linear, because a higher degree would ring at coasts and cliffs.
        return regrid.Scalar(field._replace(values=altitude(field.values)), degree=1)
    radius = min(max(smoothing, FILTER_RADIUS * coarser, 0 if raw else FILTER_RADIUS * spacing), math.pi)
    return Averaged(source, radius, altitude, fill_holes)


def _haversine(angle: Floats | float) -> Floats:
    return libm.sin(angle / 2) ** 2


class Averaged:
    """The mean over a disc around each point, with the weight (1 - chord^2 / the disc's radius^2)^3.

    It is smooth, never rings, and is the same in every direction, at a pole too. Only the part of the file
    under the discs is read.
    """

    def __init__(self, source: Map, radius: float, altitude: Altitude, fill_holes: bool) -> None:
        self._source, self._edge = source, _haversine(radius)
        self._rows = math.ceil(CELLS_PER_RADIUS * math.pi / radius)
        self._step = math.pi / self._rows
        self._reach = math.floor(radius / self._step + 0.5)
        self._cells = CellMeans(source, self._rows, altitude, fill_holes)

    def __call__(self, lon: Floats, lat: Floats) -> Floats:
        heights = np.empty(len(lon))
        with self._source.reader() as read:
            for part in pieces(len(lon), limit=PIECE_POINTS):
                nearest = np.floor((lat[part] + np.pi / 2) / self._step).astype(int)
                sums = np.zeros((2, len(nearest)))
                for offset in range(-self._reach, self._reach + 1):
                    sums += self._along_row(read, lon[part], lat[part], nearest + offset)
                heights[part] = sums[0] / sums[1]
        return heights

    def _along_row(self, read: Reader, lon: Floats, lat: Floats, row: Integers) -> Floats:
        """Returns the weighted sums of the height and of 1, over the cells that each point's disc has in its row."""
        row_lat = (row + 0.5) * self._step - np.pi / 2
        exists = (row >= 0) & (row < self._rows)
        # By the haversine formula, 1 - chord^2 / radius^2 is room - slope * haversine(difference in longitude).
        room = 1 - _haversine(lat - row_lat) / self._edge
        slope = np.abs(libm.cos(lat) * libm.cos(row_lat)) / self._edge
        half_width = 2 * libm.arcsin(np.sqrt((room / slope).clip(0, 1)))
        first, stop = (np.ceil((lon + side * half_width) / self._step - 0.5).astype(int) for side in (-1, 1))
        counts = exists * np.where(half_width < np.pi, stop - first, 2 * self._rows)

        point = np.repeat(np.arange(len(lon)), counts)
        column = np.arange(len(point)) + (first + counts - counts.cumsum())[point]
        inside = (room[point] - slope[point] * _haversine((column + 0.5) * self._step - lon[point])).clip(min=0)
        weights = inside * inside * inside * libm.cos(row_lat)[point]
        heights = self._cells.at(read, row[point], column % (2 * self._rows))
        # bincount adds in order, so a point's sum does not depend on which others come with it.
        return np.array([np.bincount(point, terms, len(lon)) for terms in (weights * heights, weights)])

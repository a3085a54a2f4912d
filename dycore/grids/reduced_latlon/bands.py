"""The reduced latitude-longitude grid: bands of equal height, whose cells halve in number towards the poles.

Cells are numbered eastwards from longitude 0, band by band from the south. Circle k is the southern border of band k.
Checkpoints and history are stored in this order: neither it nor the counts may ever change.
"""

from collections.abc import Callable

import numpy as np

from dycore.arrays import Fields, Floats, Integers, pieces
from dycore.grids.protocol import Mesh
from dycore.numerics import libm

FEWEST_BANDS = 4
FEWEST_POLAR_CELLS = 8
MOST_CORNERS = 5

# Gauss's rule along each side of a cell.
NODES, WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0]), np.array([5.0, 8.0, 5.0])


def _cells_in_bands(resolution: int) -> Integers:
    """Twice the resolution at the equator, rounded so that it can be halved until 8 to 15 are left.

    The count halves within 30 degrees of a pole, again within 15, and so on. A pole's two bands have the least.
    """
    unit = 1 << max((2 * resolution // FEWEST_POLAR_CELLS).bit_length() - 1, 0)
    most = (2 * resolution + unit // 2) // unit * unit
    halvings = (most // FEWEST_POLAR_CELLS).bit_length() - 1
    from_pole = np.minimum(np.arange(resolution), np.arange(resolution)[::-1])
    passed = (3 * (2 * from_pole[:, None] + 1) << np.arange(halvings) < resolution).sum(axis=1)
    return most >> np.where(from_pole < 2, halvings, passed)


class Bands:
    """The grid on the unit sphere. Columns beyond a band's ends wrap around."""

    def __init__(self, resolution: int) -> None:
        self.resolution, self.height = resolution, np.pi / resolution
        self.counts = _cells_in_bands(resolution)
        self.firsts = np.append(0, np.cumsum(self.counts))
        self.total, self.columns = int(self.firsts[-1]), int(self.counts.max())
        # The vertices on each circle are those of the finer band beside it.
        self.circle_counts = np.concatenate([[1], np.maximum(self.counts[:-1], self.counts[1:]), [1]])
        self._first_vertices = np.append(0, np.cumsum(self.circle_counts))
        self.vertices = int(self._first_vertices[-1])

    def latitude(self, circle: Floats) -> Floats:
        return np.pi * (circle / self.resolution - 0.5)

    def areas(self, band: Integers) -> Floats:
        return 4 * np.pi / self.counts[band] * libm.cos(self.latitude(band + 0.5)) * libm.sin(self.height / 2)

    def cells(self, numbers: Integers) -> tuple[Integers, Integers]:
        """The band and column of each cell."""
        band = np.searchsorted(self.firsts, numbers, side="right") - 1
        return band, numbers - self.firsts[band]

    def numbers(self, band: Integers, column: Integers) -> Integers:
        return self.firsts[band] + column % self.counts[band]

    def centres(self, band: Integers, column: Integers) -> tuple[Floats, Floats]:
        return 2 * np.pi * (column + 0.5) / self.counts[band], self.latitude(band + 0.5)

    def vertex(self, circle: Integers, column: Integers, count: Integers) -> tuple[Floats, Floats]:
        """The western end of one of `count` columns, bitwise identical from every cell that shares it."""
        at_pole = circle % self.resolution == 0
        return np.where(at_pole, 0.0, 2 * np.pi * (column % count / count)), self.latitude(circle)

    def locate(self, lon: Floats, lat: Floats) -> tuple[Integers, Floats, Floats]:
        """The cell that holds each point, and the point's offset east and north of its centre, in cell widths."""
        y = (lat / np.pi + 0.5) * self.resolution
        band = np.clip(np.floor(y).astype(np.int64), 0, self.resolution - 1)
        x = lon / (2 * np.pi) * self.counts[band]
        column = np.floor(x).astype(np.int64)
        return self.numbers(band, column), x - column - 0.5, y - band - 0.5

    def means(self, cells: range, function: Callable[[Floats, Floats], Fields | None]) -> Fields | None:
        """The cell means of a function of (lon, lat). They are exact for a constant."""
        band, column = self.cells(np.arange(cells.start, cells.stop))
        east, north = (offsets.reshape(-1, 1) for offsets in np.meshgrid(NODES, NODES))
        lon, lat = 2 * np.pi * (column + east) / self.counts[band], self.latitude(band + north)
        fields = function(lon.ravel(), lat.ravel())
        if fields is None:
            return None
        weights = np.outer(WEIGHTS, WEIGHTS).reshape(-1, 1) * libm.cos(lat)
        at_nodes = {name: values.reshape(lon.shape) for name, values in fields.items()}
        return {name: at[0] + sum(weights * (at - at[0])) / sum(weights) for name, at in at_nodes.items()}

    def mesh(self, cells: range, vertices: range) -> Mesh:
        numbers = np.arange(vertices.start, vertices.stop)
        circle = np.searchsorted(self._first_vertices, numbers, side="right") - 1
        lon_lat = self.vertex(circle, numbers - self._first_vertices[circle], self.circle_counts[circle])
        corners = np.empty((len(cells), MOST_CORNERS), np.int64)
        for part in pieces(len(cells)):
            band, column = self.cells(cells.start + np.arange(part.start, part.stop))
            around = np.hstack([self._along(band, band, column), self._along(band + 1, band, column)[:, ::-1]])
            corners[part] = np.take_along_axis(around, np.argsort(around < 0, kind="stable"), 1)[:, :MOST_CORNERS]
        return Mesh(*lon_lat, corners)

    def _along(self, circle: Integers, band: Integers, column: Integers) -> Integers:
        """The one to three vertices of each cell on a circle, eastwards, padded with -1."""
        count, steps = self.circle_counts[circle, None], np.arange(3)
        sides = count // self.counts[band, None]
        numbers = self._first_vertices[circle, None] + (sides * column[:, None] + steps) % count
        return np.where(steps <= sides, numbers, -1)

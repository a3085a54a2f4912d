"""Averages orography of any size conservatively onto a regular lat-lon grid, one tile at a time.

A tile's values depend on the file alone, and so not on which rank asks for them, or when.
"""

from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers, pieces
from dycore.errors import InputError
from dycore.io.input.maps import READ_VALUES, Map, Reader
from dycore.numerics import libm

TILE = 64  # cells along a side
MAX_TILES = 2048  # in the cache, which then takes 64 MB

SEA_ADVICE = "--set fill_holes=true treats missing values as sea level"


class Altitude(NamedTuple):
    """Turns a file's values into the height of the bottom, in place. Missing values become zero."""

    sign: int  # -1 for a depth
    keep_below_datum: bool

    def __call__(self, values: Floats) -> Floats:
        values *= self.sign
        return np.nan_to_num(values, copy=False) if self.keep_below_datum else np.fmax(values, 0, out=values)


class CellMeans:
    """The grid has `rows` by 2 `rows` cells from the south pole and longitude 0. Uncovered areas are sea."""

    def __init__(self, source: Map, rows: int, altitude: Altitude, fill_holes: bool) -> None:
        self._source, self._rows, self._altitude, self._fill_holes = source, rows, altitude, fill_holes
        (west, east), (south, north) = source.grid.cells()
        periods = np.repeat([-360, 0, 360], len(west))
        self._lon_bounds = np.tile(west, 3) + periods, np.tile(east, 3) + periods
        self._sine_bounds = _sine(south), _sine(north)
        self._tiles: dict[int, Floats] = {}

    def at(self, read: Reader, row: Integers, column: Integers) -> Floats:
        across = 2 * self._rows // TILE + 1
        keys = row // TILE * across + column // TILE
        needed = np.unique(keys[np.diff(keys, prepend=-1) != 0])
        for key in needed.tolist():
            # Reinserting the tile keeps the dictionary in least-recently-used order.
            kept = self._tiles.pop(key, None)
            self._tiles[key] = self._tile(read, *divmod(key, across)) if kept is None else kept
        tiles = np.array([self._tiles[key] for key in needed.tolist()]).reshape(-1, TILE, TILE)
        while len(self._tiles) > MAX_TILES:
            del self._tiles[next(iter(self._tiles))]
        return tiles[np.searchsorted(needed, keys), row % TILE, column % TILE]

    def _tile(self, read: Reader, band: int, sector: int) -> Floats:
        rows, row_weights = _weights(_sine(self._edges(band, self._rows) - 90), *self._sine_bounds)
        columns, column_weights = _weights(self._edges(sector, 2 * self._rows), *self._lon_bounds)
        columns %= len(self._source.grid.lon)
        means = np.zeros((row_weights.shape[0], len(columns)))
        for part in pieces(len(rows), len(columns), READ_VALUES) if len(columns) else ():
            means += row_weights[:, part] @ self._land(read, rows[part], columns)
        means = (column_weights @ means.T).T
        return np.pad(means, [(0, TILE - size) for size in means.shape])

    def _edges(self, tile: int, cells: int) -> Floats:
        return np.arange(tile * TILE, min((tile + 1) * TILE, cells) + 1) * (180 / self._rows)

    def _land(self, read: Reader, rows: Integers, columns: Integers) -> Floats:
        heights = read(rows, columns)
        if not self._fill_holes and np.isnan(heights).any():
            place = self._source.first_hole(heights, rows, columns)
            raise InputError(f"{self._source.name} has missing values, as at {place}; {SEA_ADVICE}")
        return self._altitude(heights)


def _sine(degrees: Floats) -> Floats:
    return libm.sin(np.radians(degrees.clip(-90, 90)))


def _weights(edges: Floats, starts: Floats, ends: Floats) -> tuple[Integers, Any]:
    """Returns the file's cells between the edges, and the sparse matrix of their overlap weights."""
    from scipy.sparse import csc_array  # slow to import. Unlike BLAS, it adds in one order on any number of threads

    inside = np.arange(np.searchsorted(ends, edges[0], side="right"), np.searchsorted(starts, edges[-1]))
    overlaps = np.minimum(ends[inside], edges[1:, None]) - np.maximum(starts[inside], edges[:-1, None])
    return inside, csc_array(overlaps.clip(min=0) / np.diff(edges)[:, None])

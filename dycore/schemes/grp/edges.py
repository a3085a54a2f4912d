"""The edges of a rank's cells, each with the polynomial G(u) that crosses it, as the kernel takes them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dycore import _kernels
from dycore.arrays import Floats, Integers, aligned_zeros, pieces
from dycore.grids.reduced_latlon.decomposition import Rows, Windows
from dycore.numerics import libm


class Law(NamedTuple):
    """A scalar conservation law and its initial state. The functions take (lon, lat)."""

    potential: Callable[[Floats, Floats], Floats]  # on the unit sphere, as [power of u from 1, point]
    initial: Callable[[Floats, Floats], Floats]
    radius: float

    @property
    def degree(self) -> int:
        return len(self.potential(np.zeros(1), np.full(1, np.pi / 2)))


class Edges:
    """Meridians lie west of a row's columns, and circles south of its cells. Local."""

    def __init__(self, rows: Rows) -> None:
        self._rows, below = rows, np.roll(rows.counts, 1)
        self._circle_counts = np.maximum(rows.counts, below) * (rows.counts * below > 0)
        self._meridians = Windows(rows.own.start, rows.own.stop + (rows.own.stop > rows.own.start))
        self._circles = rows.cover(rows.own, (0, 1), self._circle_counts)
        self._meridian_origins, end = self._meridians.laid_out()
        self._circle_origins, self._size = self._circles.laid_out(end)

    def row_table(self) -> NDArray[Any]:
        """The fields of Row in grp/stage.pyx."""
        rows, grid = self._rows, self._rows.grid
        strip = 2 * np.pi * grid.height * libm.cos(grid.latitude(rows.nearest_bands))  # a band's area about a circle
        return np.rec.fromarrays(
            [
                *(rows.counts, rows.origins, *rows.own, *rows.ring, self._meridian_origins),
                *(self._circle_origins, self._circle_counts, *self._circles),
                *(1 / grid.areas(rows.nearest_bands), self._circle_counts / strip),
            ]
        )

    def law_table(self, law: Law, derivative: int) -> Floats:
        """[plane, edge]: the coefficients of G, and then where that derivative of it changes sign."""
        degree = law.degree
        table = aligned_zeros(2 * degree - 1, self._size)
        table[degree:] = np.inf
        for windows, origins, flux in (
            (self._meridians, self._meridian_origins, self._eastward),
            (self._circles, self._circle_origins, self._northward),
        ):
            row, column = windows.listed()
            for part in pieces(len(row)):
                coefficients, edges = flux(law, row[part], column[part]), origins[row[part]] + column[part]
                turns = _sign_changes(coefficients, derivative)
                table[: degree + len(turns), edges] = np.vstack([coefficients, turns])
        return table

    def _eastward(self, law: Law, row: Integers, column: Integers) -> Floats:
        band, count = self._rows.bands[row], self._rows.counts[row]
        south, north = (law.potential(*self._rows.grid.vertex(circle, column, count)) for circle in (band, band + 1))
        return south - north

    def _northward(self, law: Law, row: Integers, column: Integers) -> Floats:
        circle, count = self._rows.bands[row], self._circle_counts[row]
        west, east = (law.potential(*self._rows.grid.vertex(circle, end, count)) for end in (column, column + 1))
        return east - west


def _sign_changes(coefficients: Floats, derivative: int) -> Floats:
    """The sign changes of a derivative of polynomials without a constant term, as [root, polynomial]."""
    derived = np.polynomial.polynomial.polyder(np.vstack([0 * coefficients[:1], coefficients]), derivative)
    roots = np.empty((derived.shape[1], len(derived) - 1))
    _kernels.grp_roots.sign_changes(np.ascontiguousarray(derived.T), roots)
    return roots.T

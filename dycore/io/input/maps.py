"""Reads a map, which is a variable at one level and time, from a lat-lon file: whole or a window at a time."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers, pieces
from dycore.errors import InputError
from dycore.grids.sphere import describe_place
from dycore.io.input import axes, datasets, file_grid, netcdf, selection, units, variables
from dycore.io.input.choice import Choice
from dycore.io.input.variables import Quantity
from dycore.numerics import libm

MAX_WHOLE_VALUES = 30_000_000  # every rank holds such a map and its spline
MAX_VALUES = 20_000_000_000  # five times GEBCO's 15-second grid
READ_VALUES = 1 << 19  # in one window
LARGEST_LOGARITHM = 100.0  # so that an absurd one is refused for its value, and does not overflow

# Neighbouring windows cut the same compressed chunks, which should be inflated once.
CHUNK_CACHE_BYTES = 1 << 27

# Returns the values at some rows and columns of a map's grid, as [row, column], in SI units with NaN where missing.
Reader = Callable[[Integers, Integers], Floats]


class GridField(NamedTuple):
    lon: Floats  # radians, ascending, spanning less than 2 pi
    lat: Floats  # radians, ascending
    values: Floats  # [lat, lon], in SI units


class Source(NamedTuple):
    """The file, and optionally the variable and its units, that the user gave for a quantity."""

    path: Path
    name: str | None = None
    units: str | None = None


class Map:
    """The constructor reads only the coordinates."""

    def __init__(self, source: Source, quantity: Quantity, choice: Choice) -> None:
        self.path, self.quantity = source.path, quantity
        with datasets.opened(source.path) as data:
            variable = variables.find(data, quantity, source.name, choice)
            self.name = netcdf.full_name(variable)
            self.points_down = netcdf.text(variable, "positive") == "down"
            own = axes.of(variable, choice.roles)
            horizontal = axes.horizontal(own)
            assert horizontal is not None
            lon, lat = horizontal
            if lon.size * lat.size > MAX_VALUES:
                raise InputError(f"{self.name} has {lon.size} x {lat.size} points; the limit is {MAX_VALUES:,}")
            self.grid = file_grid.read(lon.coordinate, lat.coordinate)
            self._positions = [variable.dimensions.index(axis.name) for axis in horizontal]
            self._is_logarithm = variables.is_logarithm(variable, quantity)
            if self._is_logarithm and not source.units:  # a logarithm has no units, and is that of the SI value
                self.factor = 1.0
            else:
                self.factor = units.factor(variable, quantity.factors, source.units, quantity.units_setting)
            self.offset = units.ZERO_CELSIUS * (units.short(source.units or units.of(variable)) in units.CELSIUS)
            self.selection = selection.select(variable, own, choice)

    @property
    def label(self) -> str:
        return f"{self.name} in {self.path}"

    def require_global(self, advice: str) -> None:
        if not self.grid.is_global:
            raise InputError(
                f"{self.path}: {self.name} covers only {self.grid.extent}; the model needs the whole globe: {advice}"
            )

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with datasets.opened(self.path) as data:
            variable = data[self.name]
            if isinstance(chunk := variable.chunking(), list):
                variable.set_var_chunk_cache(max(CHUNK_CACHE_BYTES, math.prod(chunk) * variable.dtype.itemsize))
            yield partial(self._window, variable)

    def whole(self, holes_advice: str | None) -> GridField:
        """Missing values are refused with the advice, or else left as NaN. Missing polar rows are dropped."""
        lon, lat = np.radians(self.grid.lon), np.radians(self.grid.lat)
        with self.reader() as read:
            if self.grid.size > MAX_WHOLE_VALUES or min(len(lon), len(lat)) < 4:
                raise InputError(
                    f"{self.name} has {len(lon)} x {len(lat)} points; it needs at least 4 x 4, and the limit is "
                    f"{MAX_WHOLE_VALUES:,}"
                )
            values = read(np.arange(len(lat)), np.arange(len(lon)))
            holed = np.isnan(values).any(axis=1)
            # Many models define no wind at a pole.
            rows = np.flatnonzero((np.abs(self.grid.lat) < 90) | ~holed | holed[1:-1].any())
            values = values[rows]
            if np.isnan(values).all():
                raise InputError(f"{self.name} has only missing values; choose another with --set level= or time=")
            if holes_advice and (holes := np.count_nonzero(np.isnan(values))):
                place = self.first_hole(values, rows, np.arange(len(lon)))
                raise InputError(f"{self.name} has {holes} missing value(s), the first at {place}; {holes_advice}")
        return GridField(lon, lat[rows], values)

    def extremes(self) -> tuple[float, float] | None:
        """Returns the minimum and maximum, or None if all is missing or the map is too large for one rank to read."""
        if self.grid.size > MAX_WHOLE_VALUES:
            return None
        low = high = np.nan
        rows, columns = np.arange(len(self.grid.lat)), np.arange(len(self.grid.lon))
        with self.reader() as read:
            for part in pieces(len(rows), len(columns), READ_VALUES):
                values = read(rows[part], columns)
                low, high = np.fmin(low, np.fmin.reduce(values, None)), np.fmax(high, np.fmax.reduce(values, None))
        return None if np.isnan(low) else (float(low), float(high))

    def first_hole(self, values: Floats, rows: Integers, columns: Integers) -> str:
        row, column = np.unravel_index(np.isnan(values).argmax(), values.shape)
        return describe_place(*np.radians([self.grid.lon[columns[column]], self.grid.lat[rows[row]]]))

    def _window(self, variable: Any, rows: Integers, columns: Integers) -> Floats:
        at_lon, at_lat = self._positions
        values = np.empty((len(rows), len(columns)))
        index: list[Any] = list(self.selection.indices)
        for our_rows, index[at_lat], row_order in _ranges(self.grid.rows[rows]):
            for our_columns, index[at_lon], column_order in _ranges(self.grid.columns[columns]):
                block = netcdf.unpacked(variable, tuple(index))
                if self._is_logarithm:
                    block = libm.exp(block.clip(max=LARGEST_LOGARITHM))
                block = block.T if at_lon < at_lat else block
                np.multiply(block[::row_order, ::column_order], self.factor, out=values[our_rows, our_columns])
        return values + self.offset if self.offset else values


def _ranges(indices: Integers) -> Iterator[tuple[slice, slice, int]]:
    """Yields each contiguous range as a slice of the indices, a slice of the file, and its direction, 1 or -1."""
    breaks = np.flatnonzero(np.abs(np.diff(indices)) != 1) + 1
    for start, stop in zip([0, *breaks], [*breaks, len(indices)], strict=True):
        first, last = int(indices[start]), int(indices[stop - 1])
        yield slice(start, stop), slice(min(first, last), max(first, last) + 1), 1 if first <= last else -1

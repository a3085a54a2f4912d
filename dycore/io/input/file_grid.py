"""Sorts a file's lat-lon grid south to north, and eastward from longitude 0 without a cyclic column."""

from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers, Mask
from dycore.errors import InputError
from dycore.io.input import units
from dycore.io.input.netcdf import axis_values

SAME_COLUMN = 0.02  # of the spacing: a seam column may be stored in single precision, or summed up from steps
WIDEST_STEP = 2.5  # of the usual spacing; beyond it a part of the globe is missing


class FileGrid(NamedTuple):
    lon: Floats  # degrees
    lat: Floats
    columns: Integers  # indices in the file
    rows: Integers
    extent: str  # in the file's own terms

    @property
    def size(self) -> int:
        return len(self.lon) * len(self.lat)

    @property
    def spacings(self) -> tuple[float, float]:
        """The median spacings of longitude and of latitude."""
        return float(np.median(self._steps()[0])), float(np.median(np.diff(self.lat)))

    @property
    def is_global(self) -> bool:
        return not any(gaps.any() for gaps in self._gaps())

    def cells(self) -> list[tuple[Floats, Floats]]:
        """Returns the cell bounds of the columns and the rows, which lie half way between neighbours."""
        bounds = []
        for centres, steps, gaps, usual in zip(self[:2], self._steps(), self._gaps(), self.spacings, strict=True):
            reach = np.where(gaps, usual, steps) / 2
            bounds.append((centres - reach[:-1], centres + reach[1:]))
        return bounds

    def _steps(self) -> tuple[Floats, Floats]:
        """Returns the spacing before each column or row and after the last, across the seam or the pole."""
        lon, lat = self.lon, self.lat
        return (
            np.diff(lon, prepend=lon[-1] - 360, append=lon[0] + 360),
            np.diff(lat, prepend=-180 - lat[0], append=180 - lat[-1]),
        )

    def _gaps(self) -> tuple[Mask, Mask]:
        """Marks the steps that skip a part of the globe."""
        along_lon, along_lat = self._steps()
        between = along_lat[1:-1]
        # Latitudes may be stretched, so each step is compared with its neighbours. A pole's row may be left out.
        beside = np.pad(between, 1, mode="reflect")
        widest = np.pad(2 * WIDEST_STEP * np.maximum(beside[:-2], beside[2:]), 1, constant_values=2.02 * between.max())
        return along_lon > WIDEST_STEP * np.median(along_lon[1:]), along_lat > widest


def _degrees(coordinate: Any) -> Floats:
    values = axis_values(coordinate) * units.OTHER_THAN_DEGREES.get(units.short(units.of(coordinate)), 1.0)
    if not np.isfinite(values).all():
        raise InputError(f"the axis {coordinate.name} has missing values")
    if len(np.unique(values % 360)) < 2:
        raise InputError(f"the axis {coordinate.name} needs at least 2 different values")
    return values


def _distinct_columns(lon: Floats) -> Integers:
    """Returns the columns in ascending order modulo 360 degrees, keeping the first of any duplicates."""
    order = np.argsort(lon % 360)
    east = lon[order] % 360
    starts = np.flatnonzero(np.diff(east, prepend=east[-1] - 360) > SAME_COLUMN * np.median(np.diff(np.unique(lon))))
    if len(starts) < 2:
        raise InputError(f"the longitudes {lon.min():g} to {lon.max():g} are not those of a grid in degrees")
    columns = np.minimum.reduceat(np.roll(order, -starts[0]), starts - starts[0])
    return columns[np.argsort(lon[columns] % 360)]


def read(lon_coordinate: Any, lat_coordinate: Any) -> FileGrid:
    lon, lat = _degrees(lon_coordinate), _degrees(lat_coordinate)
    extent = f"longitudes {lon.min():g} to {lon.max():g} and latitudes {lat.min():g} to {lat.max():g}"
    if np.abs(lat).max() > 90.001 or np.ptp(lon) > 720:
        raise InputError(
            f"{lon_coordinate.name} and {lat_coordinate.name} give {extent}, which are not degrees on a globe; "
            "name the right axes with --set axes=NAME:lon,NAME:lat"
        )
    columns = _distinct_columns(lon)
    lat, rows = np.unique(lat, return_index=True)
    return FileGrid(lon[columns] % 360, lat.clip(-90, 90), columns, rows, extent)

"""Reads horizontal slices of global fields from other people's lat-lon NetCDF files."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError, missing_file

# Every rank holds the whole slice and its spline.
MAX_SLICE_VALUES = 30_000_000

HECTOPASCALS = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "millibar": 1.0, "millibars": 1.0, "pa": 0.01}
AXIS_UNITS = {"lon": r"degrees?_?e(ast)?", "lat": r"degrees?_?n(orth)?"}
AXIS_NAMES = {
    "lon": ("lon", "longitude"),
    "lat": ("lat", "latitude"),
    "level": ("level", "lev", "plev", "pressure", "pressure_level", "air_pressure"),
    "time": ("time", "month", "t", "valid_time", "date"),
}


class Quantity(NamedTuple):
    """How to recognise a variable, and the factors that take the spellings of its units to SI."""

    description: str
    standard_names: tuple[str, ...]
    names: tuple[str, ...]
    factors: Mapping[str, float]


class GridField(NamedTuple):
    lon: Floats  # radians, ascending, less than a full turn
    lat: Floats  # radians, ascending
    values: Floats  # [lat, lon], in SI units


def read(path: Path, quantities: Sequence[Quantity], level: float | None, time: int) -> list[GridField]:
    """Each quantity at a pressure level in hPa and at an index in time."""
    if not path.is_file():
        raise missing_file(path)
    try:
        with netCDF4.Dataset(path.resolve()) as data:
            _check_complete(data, path)
            data.set_auto_maskandscale(False)
            return [_slice(data, _find(data, quantity), quantity, level, time) for quantity in quantities]
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read {path} as NetCDF: {getattr(error, 'strerror', None) or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_complete(data: Any, path: Path) -> None:
    # The library reads the missing end of a classic file as zeros.
    if data.data_model.startswith("NETCDF3"):
        needed = sum(variable.size * variable.dtype.itemsize for variable in data.variables.values())
        if path.stat().st_size < needed:
            raise InputError(f"the file is cut short: {path.stat().st_size} bytes, of more than {needed}")


def _text(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, "")).strip().lower()


def _axis(data: Any, dimension: str) -> str | None:
    coordinate = data.variables.get(dimension)
    units = _text(coordinate, "units")
    for axis, names in AXIS_NAMES.items():
        named = dimension.lower() in names or _text(coordinate, "standard_name") in names
        if named or (axis in AXIS_UNITS and re.fullmatch(AXIS_UNITS[axis], units)):
            return axis if coordinate is not None or axis == "time" else None
    if units in HECTOPASCALS:
        return "level"
    return "time" if " since " in units else None


def _find(data: Any, quantity: Quantity) -> Any:
    maps = [v for v in data.variables.values() if {"lon", "lat"} <= {_axis(data, d) for d in v.dimensions}]
    if not maps:
        raise InputError(f"no variable has longitude and latitude axes; found {', '.join(data.variables)}")
    by_standard_name = [v for v in maps if _text(v, "standard_name") in quantity.standard_names]
    found = by_standard_name or [v for v in maps if v.name.lower() in quantity.names]
    if len(found) > 1:
        names = " and ".join(v.name for v in found)
        raise InputError(f"{names} could each be the {quantity.description}; keep one of them in the file")
    if not found:
        raise InputError(
            f"no {quantity.description} among {', '.join(v.name for v in maps)}; it needs the standard_name "
            f"{quantity.standard_names[0]} or one of the names {', '.join(quantity.names)}"
        )
    return found[0]


def _level_index(coordinate: Any, level: float | None) -> int:
    units = _text(coordinate, "units")
    if level is None and coordinate.size == 1:
        return 0
    if units not in HECTOPASCALS:
        raise InputError(f"the levels in {coordinate.name} have units {units!r}, not hPa, millibars or Pa")
    levels = _unpacked(coordinate, slice(None)) * HECTOPASCALS[units]
    listed = f"{', '.join(f'{value:g}' for value in levels)} hPa"
    if level is None:
        raise InputError(f"there are levels {listed}; choose one with --set level=")
    nearest = int(np.abs(levels - level).argmin())
    if not math.isclose(levels[nearest], level, rel_tol=1e-6):
        raise InputError(f"there is no level {level:g} among {listed}; did you mean level={levels[nearest]:g}?")
    return nearest


def _selection(data: Any, variable: Any, axes: list[str | None], level: float | None, time: int) -> list[Any]:
    times = variable.shape[axes.index("time")] if "time" in axes else 1
    if time >= times:
        raise InputError(f"{variable.name} has {times} time(s), counted from 0, so time={time} is past the end")
    if level is not None and "level" not in axes:
        raise InputError(f"{variable.name} has no pressure axis; leave out level={level:g}")
    selection: list[Any] = []
    for dimension, axis, size in zip(variable.dimensions, axes, variable.shape, strict=True):
        if axis in ("lon", "lat"):
            selection.append(slice(None))
        elif axis == "level":
            selection.append(_level_index(data[dimension], level))
        elif axis == "time" or size == 1:
            selection.append(time if axis == "time" else 0)
        else:
            raise InputError(f"{variable.name} has {size} values along {dimension}, which is no time or pressure")
    return selection


def _unpacked(variable: Any, selection: Any) -> Floats:
    """Values with NaN in the holes. netCDF4's own masking casts a NaN fill value to 0 in packed files."""
    raw = np.asarray(variable[selection])
    markers = [getattr(variable, "_FillValue", netCDF4.default_fillvals.get(raw.dtype.str[1:], np.nan))]
    markers.extend(np.ravel(getattr(variable, "missing_value", [])))
    holes = np.isin(raw, np.array(markers, raw.dtype if raw.dtype.kind == "f" else np.float64))
    scale, offset = (float(getattr(variable, *default)) for default in (("scale_factor", 1), ("add_offset", 0)))
    return np.where(holes, np.nan, raw.astype(np.float64) * scale + offset)


def _slice(data: Any, variable: Any, quantity: Quantity, level: float | None, time: int) -> GridField:
    units = re.sub(r"[\s*^.]", "", _text(variable, "units"))
    if units not in quantity.factors:
        stated = f"units {variable.units!r}" if units else "no units"
        raise InputError(f"{variable.name} has {stated}; known ones are {', '.join(quantity.factors)}")
    axes = [_axis(data, dimension) for dimension in variable.dimensions]
    lon, lat = (_unpacked(data[variable.dimensions[axes.index(axis)]], slice(None)) for axis in ("lon", "lat"))
    if lon.size * lat.size > MAX_SLICE_VALUES:
        raise InputError(f"{variable.name} has {lon.size} x {lat.size} points; the limit is {MAX_SLICE_VALUES:,}")
    values = _unpacked(variable, tuple(_selection(data, variable, axes, level, time))) * quantity.factors[units]
    if holes := np.count_nonzero(~np.isfinite(values)):
        raise InputError(f"{variable.name} has {holes} missing value(s); the model needs the whole globe")
    return _global_field(variable.name, lon, lat, values.T if axes.index("lon") < axes.index("lat") else values)


def _global_field(name: str, lon: Floats, lat: Floats, values: Floats) -> GridField:
    # Rounding makes a repeated seam column, stored in single precision, equal to the first.
    _, columns = np.unique(np.round(lon % 360, 4) % 360, return_index=True)
    columns = columns[np.argsort(lon[columns] % 360)]
    lat, rows = np.unique(lat, return_index=True)
    if min(len(columns), len(rows)) < 4 or not (np.abs(lat).max() <= 90 and np.isfinite(lon).all()):
        raise InputError(f"{name} needs at least 4 longitudes, and 4 latitudes from -90 to 90 degrees")
    turn = lon[columns] % 360
    lon_gaps, lat_gap = np.diff(turn, append=turn[0] + 360), np.diff(lat).max()
    if lon_gaps.max() > 2.5 * np.median(lon_gaps) or max(lat[0] + 90, 90 - lat[-1]) > 1.01 * lat_gap:
        raise InputError(
            f"{name} covers longitudes {lon.min():g} to {lon.max():g} and latitudes {lat[0]:g} to {lat[-1]:g}; "
            "the model needs the whole globe"
        )
    return GridField(np.radians(turn), np.radians(lat), values[np.ix_(rows, columns)])

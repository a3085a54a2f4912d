"""Indexes and decodes the fields of a GRIB 1 or 2 file through ecCodes."""

import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.io.input import grib_times, netcdf
from dycore.io.input.grib_times import Time

MISSING = 1e20
REGULAR_GRIDS = ("regular_ll", "regular_gg")
INSTALL_ADVICE = "install it with pip install eccodes, or on Debian with apt-get install python3-eccodes"


class Grid(NamedTuple):
    kind: str
    lon: tuple[float, ...] = ()  # degrees, in the order of storage; empty unless the grid is regular
    lat: tuple[float, ...] = ()


class Parameter(NamedTuple):
    name: str
    standard_name: str
    long_name: str
    units: str


class Field(NamedTuple):
    parameter: Parameter
    grid: Grid
    level_type: str  # ecCodes' typeOfLevel
    step_type: str  # instant, avg and so on
    level: float  # hPa for a pressure
    time: Time
    member: int
    offset: int  # of its message in the file
    length: int
    part: int  # which of the message's fields it is


def is_grib(path: Path) -> bool:
    """A bulletin's header may precede the first message."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(256)
            is_other = start.startswith((b"CDF", *netcdf.OTHER_FORMATS.keys() - {b"GRIB"}))
            return not is_other and bool(re.search(rb"GRIB...[\x01\x02]", start, re.DOTALL))
    return False


@cache
def _eccodes() -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # every rank would recommend a newer library
            return importlib.import_module("eccodes")  # optional, and slow to import
    except (ImportError, RuntimeError, OSError):  # the last two if the bindings do not find the library
        raise InputError(f"reading GRIB needs ecCodes; {INSTALL_ADVICE}") from None


@contextmanager
def _explaining_errors() -> Iterator[None]:
    eccodes = _eccodes()
    try:
        yield
    except eccodes.PrematureEndOfFileError:
        raise InputError("the file is cut short within a GRIB message; fetch it again") from None
    except (eccodes.GribInternalError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"ecCodes cannot decode it ({error}); if it is damaged, fetch it again") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


@contextmanager
def _released(handle: Any) -> Iterator[Any]:
    try:
        yield handle
    finally:
        _eccodes().codes_release(handle)


def _parts(message: bytes) -> list[bytes]:
    """Splits a GRIB 2 message into one for each field, as NCEP packs u and v together.

    ecCodes can do so only while it reads a file in sequence, and by a switch that is global to the process.
    """
    if message[7] != 2:
        return [message]
    parts, sections, bitmap, start = [], {}, b"", 16
    while start < len(message) - 4:
        length, number = int.from_bytes(message[start : start + 4], "big"), message[start + 4]
        if not 5 <= length <= len(message) - 4 - start:
            raise ValueError("a section has the wrong length")
        sections[number], start = message[start : start + length], start + length
        if number == 6 and sections[6][5:6] == b"\x00":
            bitmap = sections[6]
        elif number == 6 and sections[6][5:6] == b"\xfe":  # the previous bitmap applies
            sections[6] = bitmap
        elif number == 7:
            body = b"".join(sections[key] for key in sorted(sections)) + b"7777"
            parts.append(message[:8] + (16 + len(body)).to_bytes(8, "big") + body)
    return parts


def _get(handle: Any, key: str, kind: type = int, default: Any = None) -> Any:
    eccodes = _eccodes()
    try:
        return eccodes.codes_get(handle, key, kind)
    except eccodes.KeyValueNotFoundError:  # also for a key that is defined, but has no name for the message's codes
        if default is None:
            raise
        return default


def _grid(handle: Any) -> Grid:
    kind = _get(handle, "gridType", str, "unknown")
    if kind not in REGULAR_GRIDS:
        return Grid(kind)
    (west, east), (first, last) = (
        [_get(handle, f"{axis}Of{end}GridPointInDegrees", float) for end in ("First", "Last")]
        for axis in ("longitude", "latitude")
    )
    columns, rows, direction = _get(handle, "Ni"), _get(handle, "Nj"), -1 if _get(handle, "iScansNegatively") else 1
    if columns * rows != _get(handle, "numberOfPoints") or max(columns, rows) > netcdf.MAX_AXIS_VALUES:
        raise ValueError("a grid has the wrong number of points")
    if (east - west) * direction <= 0:
        east += 360 * direction
    lat = np.linspace(first, last, rows)
    if kind == "regular_gg":
        gaussian = np.array(list(_eccodes().codes_get_gaussian_latitudes(_get(handle, "N"))))
        top, bottom = (np.abs(gaussian - end).argmin() for end in (first, last))
        lat = gaussian[np.linspace(top, bottom, rows).round().astype(int)]
    return Grid(kind, tuple(np.linspace(west, east, columns)), tuple(lat))


def _parameter(handle: Any) -> Parameter:
    found = Parameter(*(_get(handle, key, str, "unknown") for key in ("shortName", "cfName", "name", "units")))
    if found.name not in ("unknown", "~"):
        return found
    keys = ("discipline", "parameterCategory", "parameterNumber")
    if _get(handle, "edition") == 1:
        return found._replace(name=f"var{_get(handle, 'indicatorOfParameter')}")
    return found._replace(name="param" + ".".join(str(_get(handle, key, int, 255)) for key in keys))


def _level(handle: Any) -> tuple[str, float]:
    kind, level = _get(handle, "typeOfLevel", str, "unknown"), _get(handle, "level", float, 0.0)
    if kind not in ("isobaricInhPa", "isobaricInPa"):
        return kind, level
    if _get(handle, "edition") == 2:  # `level` drops the fraction of a hectopascal
        pascals = _get(handle, "scaledValueOfFirstFixedSurface") / 10.0 ** _get(
            handle, "scaleFactorOfFirstFixedSurface"
        )
        return "isobaricInhPa", pascals / 100
    return "isobaricInhPa", level / 100 if kind == "isobaricInPa" else level


def _described(message: bytes, grids: dict[str, Grid], *place: int) -> Field:
    with _released(_eccodes().codes_new_from_message(message)) as handle:
        if (key := _get(handle, "md5GridSection", str, "unknown")) not in grids:
            grids[key] = _grid(handle)
        time = grib_times.read(partial(_get, handle, default=grib_times.ABSENT))
        step_type, (level_type, level) = _get(handle, "stepType", str, "other"), _level(handle)
        member = _get(handle, "perturbationNumber", int, 0)
        return Field(_parameter(handle), grids[key], level_type, step_type, level, time, member, *place)


def index(path: Path) -> list[Field]:
    """Returns every field of the file. The scan is done once, however many maps are then read."""
    status = path.stat()
    return _index(path.resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _index(path: Path, *version: int) -> list[Field]:
    eccodes, fields = _eccodes(), []
    grids: dict[str, Grid] = {}
    with _explaining_errors(), path.open("rb") as file:
        eccodes.codes_grib_multi_support_off()
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            with _released(handle):
                offset, message = int(_get(handle, "offset", float)), eccodes.codes_get_message(handle)
            fields += [_described(one, grids, offset, len(message), part) for part, one in enumerate(_parts(message))]
    return fields


def values(path: Path, field: Field) -> Floats:
    """Returns a field on a regular grid as [row, column], with NaN where it is missing."""
    eccodes, shape = _eccodes(), (len(field.grid.lat), len(field.grid.lon))
    with _explaining_errors(), path.open("rb") as file:
        file.seek(field.offset)
        with _released(eccodes.codes_new_from_message(_parts(file.read(field.length))[field.part])) as handle:
            if eccodes.codes_get_size(handle, "values") != shape[0] * shape[1]:
                raise ValueError("a field has the wrong number of values")
            eccodes.codes_set(handle, "missingValue", MISSING)
            by_column = _get(handle, "jPointsAreConsecutive")
            lines = eccodes.codes_get_values(handle).reshape(shape[::-1] if by_column else shape)
            if _get(handle, "alternativeRowScanning", int, 0):
                lines[1::2] = lines[1::2, ::-1].copy()
    # GRIB holds no more than single precision, in which converters store it. Rounding alike gives the same run.
    return np.where(lines == MISSING, np.nan, lines).astype(np.float32).transpose((1, 0) if by_column else (0, 1))

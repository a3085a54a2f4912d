"""Opens NetCDF input files, and unpacks and masks their values."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from dycore.arrays import Floats, Mask
from dycore.errors import InputError, missing_file, reason
from dycore.io.input import classic

MAX_AXIS_VALUES = 1_000_000

# The least of the usual fill values of floats is 1e15, and files do not always declare theirs.
ABSURD = 1e14

# Downloads named .nc are often in another format, which their first bytes identify.
OTHER_FORMATS = {
    b"PK\x03\x04": "it is a zip archive; unzip it",
    b"\x1f\x8b": "it is compressed; gunzip it",
    b"GRIB": "it is GRIB",
    b"II*\x00": "it is TIFF; convert it with gdal_translate -of netCDF",
    b"\x89HDF": "it is damaged or cut short, or is HDF5 that NetCDF cannot read; fetch it again",
    b"<": "it is a web page, as a failed download leaves",
}


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yields the dataset without masking or scaling. Errors within the block get the file's name."""
    if not path.is_file():
        raise missing_file(path)
    try:
        classic.require_complete(path)
        with netCDF4.Dataset(path.resolve()) as data:
            data.set_auto_maskandscale(False)
            yield data
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = other_format(path) or reason(error)
        raise InputError(f"cannot read {path} as NetCDF: {cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def other_format(path: Path) -> str | None:
    """Names the format that a file's first bytes show, for use if the file cannot be read."""
    start = b""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(4)
    return next((advice for magic, advice in OTHER_FORMATS.items() if start.startswith(magic)), None)


def numeric_variables(group: Any) -> list[Any]:
    """Includes the variables of nested groups."""
    own = [v for v in group.variables.values() if isinstance(v.datatype, np.dtype) and v.dtype.kind in "iuf"]
    return own + [variable for inner in group.groups.values() for variable in numeric_variables(inner)]


def sibling(variable: Any, name: str) -> Any:
    """Returns the numeric variable that an attribute of this one names, in any letter case, or None."""
    return next((other for other in numeric_variables(variable.group()) if other.name.lower() == name.lower()), None)


def full_name(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".lstrip("/")


def text(variable: Any, attribute: str) -> str:
    """Returns an attribute in lower case, or an empty string if it is absent."""
    return str(getattr(variable, attribute, "")).strip().lower()


def numbers(variable: Any, attribute: str) -> Floats:
    """Returns the values of an attribute, or none if it is absent."""
    try:
        return np.ravel(getattr(variable, attribute, [])).astype(np.float64)
    except ValueError:
        raise InputError(f"the {attribute} of {variable.name} is not a number") from None


def _holes(variable: Any, raw: Floats, check_range: bool) -> Mask:
    markers = [*numbers(variable, "_FillValue"), *numbers(variable, "missing_value")]
    # Beside a marker the valid range is only a remark, which NCEP's files give unpacked and real winds exceed.
    holes = np.zeros(raw.shape, bool) if markers or not check_range else _invalid(variable, raw)
    if not hasattr(variable, "_FillValue") and raw.itemsize > 1:
        markers.append(netCDF4.default_fillvals[raw.dtype.str[1:]])
    if raw.dtype.kind == "f":
        holes |= ~(np.abs(raw) < ABSURD)
        markers = [raw.dtype.type(marker) for marker in markers if abs(marker) < ABSURD]
    for marker in markers:
        holes |= raw == marker
    return holes


def _invalid(variable: Any, raw: Floats) -> Mask:
    invalid = np.zeros(raw.shape, bool)
    for attribute, end, beyond in (("valid_min", 0, np.less), ("valid_max", -1, np.greater)):
        limits = np.ravel(getattr(variable, attribute, getattr(variable, "valid_range", "")))
        if limits.dtype.kind == raw.dtype.kind and not hasattr(variable, "_Unsigned"):
            invalid |= beyond(raw, limits[end])
    return invalid


def unpacked(variable: Any, selection: Any, check_range: bool = True) -> Floats:
    """Returns NaN for missing values. netCDF4's own masking casts a NaN fill value to 0 in packed files."""
    raw = np.asarray(variable[selection])
    unsigned = raw.dtype.kind == "i" and text(variable, "_Unsigned") == "true"
    values = (raw.astype(f"u{raw.itemsize}") if unsigned else raw).astype(np.float64)
    values[_holes(variable, raw, check_range)] = np.nan
    for scale in numbers(variable, "scale_factor")[:1]:
        values *= scale
    for offset in numbers(variable, "add_offset")[:1]:
        values += offset
    return values


def axis_values(coordinate: Any) -> Floats:
    """Ignores the valid range, which tools leave stale when they shift longitudes or append times."""
    if coordinate.size > MAX_AXIS_VALUES:
        raise InputError(f"the axis {coordinate.name} has {coordinate.size:,} values; the limit is {MAX_AXIS_VALUES:,}")
    return unpacked(coordinate, ..., check_range=False).ravel()

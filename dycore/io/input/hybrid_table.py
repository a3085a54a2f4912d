"""Reads the coefficients A and B of hybrid levels from a text or NetCDF file, and converts A to Pa."""

from pathlib import Path

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError, missing_file
from dycore.io.input import hybrid_netcdf, hybrid_text
from dycore.io.input.hybrid_names import Table

MAX_TEXT_BYTES = 1 << 17
NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
ROUNDING = 1e-6  # of the pressure at the ground, in a table that was computed in single precision


def read(path: Path, reference_pressure: float) -> tuple[Floats, Floats]:
    """Returns A in Pa and B for each interface, from the top down."""
    a, b, pascals = _table(path)
    if len(a) != len(b) or len(a) < 2:
        raise InputError(f"{path} has {len(a)} value(s) of A and {len(b)} of B; it needs both for each interface")
    if b[0] > b[-1]:
        a, b = a[::-1], b[::-1]
    a, b = a * (pascals or 1.0), b.copy()
    if abs(a[-1]) < ROUNDING * reference_pressure and abs(b[-1] - 1) < ROUNDING:
        a[-1], b[-1] = 0.0, 1.0
    if pascals is None:
        _refuse_other_units(path, a, b, reference_pressure)
    return a, b


def _table(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except FileNotFoundError:
        raise missing_file(path) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith(NETCDF_MAGIC):
        return hybrid_netcdf.read(path)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is not NetCDF, and is too large for a table of A and B in text")
    return hybrid_text.read(data, path)


def _refuse_other_units(path: Path, a: Floats, b: Floats, reference_pressure: float) -> None:
    """An A without a unit is in Pa, unless it is so small that it makes better sense in another."""
    if a[-1] != 0 or b[-1] != 1:  # the caller refuses that, and the unit is not the cause
        return
    if a.argmax() == 0:  # sigma under a lid, which may be at any pressure
        return
    found = f"in {path}, A is at most {a.max():g}"
    if a.max() <= min(1.0, 1e-5 * reference_pressure):
        raise InputError(f"{found}; give it in Pa, or name it hyai if it is relative to 1000 hPa")
    if (np.diff(100 * a + b * reference_pressure) > 0).all():
        raise InputError(f"{found}, which looks like hPa; state its unit, as in a heading 'A [hPa], B' or 'A [Pa], B'")

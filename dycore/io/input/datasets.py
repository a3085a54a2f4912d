"""Opens a NetCDF or a GRIB file, whichever its contents show it to be."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from dycore.io.input import grib, grib_messages, netcdf


def opened(path: Path) -> AbstractContextManager[Any]:
    """Yields a dataset with netCDF4's interface. Errors within the block get the file's name."""
    return grib.opened(path) if grib_messages.is_grib(path) else netcdf.opened(path)

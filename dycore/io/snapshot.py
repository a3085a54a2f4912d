"""One output time of a run, read back as maps on a regular grid."""

from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np

from dycore.arrays import Fields, Floats
from dycore.errors import InputError
from dycore.geometry import sphere
from dycore.io.latlon import centres
from dycore.io.run_folder import RunFolder

RASTER_DEGREES = 0.25


@dataclass(frozen=True)
class Snapshot:
    title: str
    day: float
    main_field: str
    lon: Floats  # degrees
    lat: Floats
    fields: Fields  # [lat, lon]
    labels: dict[str, tuple[str, str]]  # long name and units


def read(folder: RunFolder, day: float | None) -> Snapshot | None:
    """From latlon.nc, which has the scheme's own order, or else the nearest points of history.nc."""
    path = next((path for path in (folder.latlon, folder.history) if path.exists()), None)
    if path is None:
        return None
    try:
        with netCDF4.Dataset(path.absolute()) as data:
            data.set_auto_mask(False)
            return _snapshot(data, day)
    except (OSError, RuntimeError, AttributeError, LookupError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _snapshot(data: Any, day: float | None) -> Snapshot:
    times = data["time"][:]
    if len(times) == 0:
        raise ValueError("it has no record yet")
    record = int(times.argmax() if day is None else np.abs(times - day).argmin())
    lon, lat = data["lon"][:], data["lat"][:]
    grid = data[data.main_field].dimensions[1:]
    variables = {name: v for name, v in data.variables.items() if v.dimensions in (grid, ("time", *grid))}
    fields = {name: v[:] if v.dimensions == grid else v[record] for name, v in variables.items()}
    if len(grid) == 1:
        from scipy.spatial import KDTree

        tree = KDTree(sphere.position(np.radians(lon), np.radians(lat)).T, balanced_tree=False)
        lon, lat = centres(RASTER_DEGREES)
        _, nearest = tree.query(np.moveaxis(sphere.position(*np.meshgrid(np.radians(lon), np.radians(lat))), 0, -1))
        fields = {name: values[nearest] for name, values in fields.items()}
    labels = {name: (v.long_name, v.units) for name, v in variables.items()}
    return Snapshot(data.title, float(times[record]), data.main_field, lon, lat, fields, labels)

"""One output time of a run, read back as maps on a regular grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from dycore.arrays import Fields, Floats, Integers
from dycore.errors import InputError
from dycore.geometry import sphere
from dycore.io import patches
from dycore.io.latlon import centres
from dycore.io.run_folder import RunFolder

RASTER_DEGREES = 0.25
PLANE_PIXELS = 600
MOST_FIELDS = 16  # a page has no room for a hundred tracers


@dataclass(frozen=True)
class Snapshot:
    title: str
    day: float
    main_field: str
    lon: Floats  # degrees, or x
    lat: Floats
    fields: Fields  # [lat, lon]
    labels: dict[str, tuple[str, str]]  # long name and units
    first: Floats  # the main field in the first record
    on_sphere: bool
    time_label: str


def read(folder: RunFolder, day: float | None) -> Snapshot | None:
    """From latlon.nc, which has the scheme's own order, or else the nearest points of history.nc."""
    path = next((path for path in (folder.latlon, folder.history) if path.exists()), None)
    if path is None:
        return None
    with reading(path), netCDF4.Dataset(path.absolute()) as data:
        data.set_auto_mask(False)
        return _snapshot(folder, data, day)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, AttributeError, LookupError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _snapshot(folder: RunFolder, data: Any, day: float | None) -> Snapshot:
    times = data["time"][:]
    if len(times) == 0:
        raise ValueError("it has no record yet")
    record = int(times.argmax() if day is None else np.abs(times - day).argmin())
    on_sphere = "lon" in data.variables
    lon, lat = (data[name][:] for name in (("lon", "lat") if on_sphere else "xy"))
    grid = data[data.main_field].dimensions[1:]
    variables = {name: v for name, v in data.variables.items() if v.dimensions in (grid, ("time", *grid))}
    variables = dict(list(variables.items())[:MOST_FIELDS])
    first = data[data.main_field][0]
    fields = {name: v[:] if v.dimensions == grid else v[record] for name, v in variables.items()}
    if len(grid) == 1:
        lon, lat, nearest = _raster(lon, lat, on_sphere)
        fields, first = {name: values[nearest] for name, values in fields.items()}, first[nearest]
        for time, maps in ((times[record], fields), (times[0], {data.main_field: first})):
            patches.overlay(folder, time, data["area"][:].sum(), lon, lat, maps)
    labels = {name: (v.long_name, v.units) for name, v in variables.items()}
    day, time_label = float(times[record]), "time" if data["time"].units == "1" else "day"
    return Snapshot(data.title, day, data.main_field, lon, lat, fields, labels, first, on_sphere, time_label)


def _raster(lon: Floats, lat: Floats, on_sphere: bool) -> tuple[Floats, Floats, Integers]:
    """The axes of a regular grid, and the nearest point to each of its places."""
    from scipy.spatial import KDTree

    def place(lon: Floats, lat: Floats) -> Floats:
        return np.stack(list(sphere.position(np.radians(lon), np.radians(lat))) if on_sphere else [lon, lat], axis=-1)

    tree = KDTree(place(lon, lat), balanced_tree=False)
    lon, lat = (
        centres(RASTER_DEGREES) if on_sphere else (np.linspace(a.min(), a.max(), PLANE_PIXELS) for a in (lon, lat))
    )
    return lon, lat, tree.query(place(*np.meshgrid(lon, lat)))[1]

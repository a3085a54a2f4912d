"""Stored fields at the pixels of a view."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from dycore.arrays import Floats, Integers
from dycore.errors import InputError
from dycore.fields import FieldInfo
from dycore.grids import sphere
from dycore.io import progress
from dycore.io.output.stored import FinestCells, Level, StoredFile, StoredRun, not_stored
from dycore.io.output.vertical_axes import above_top_warnings
from dycore.plotting.views import View

SPEED, WIND = "speed", "wind"  # a field that is derived from that vector
USUAL_LEVEL = 0.85  # of the surface pressure


def nearest(view: View, positions: Floats) -> Integers:
    """Which of these positions is closest to each pixel."""
    return KDTree(positions, balanced_tree=False).query(view.pixels[1])[1]


def bilinear(positions: Floats, lon: Floats, lat: Floats, values: Floats) -> Floats:
    """Interpolate values as [lat, lon], whose axes ascend, in degrees and from 0."""
    east, north = np.degrees(sphere.lon_lat(positions.T))
    column = np.interp(east, [lon[-1] - 360, *lon, lon[0] + 360], np.arange(len(lon) + 2))
    row = np.interp(north, lat, np.arange(len(lat)))
    return map_coordinates(np.pad(values, ((0, 0), (1, 1)), "wrap"), [row, column], float, order=1)


def from_grid(view: View, lon: Floats, lat: Floats, values: Floats) -> Floats:
    return view.image(bilinear(view.pixels[1], lon, lat, values))


def derive(name: str, read: Callable[[str], Floats], stored: StoredFile) -> Floats:
    """A field, or the speed from the winds."""
    return np.hypot(*map(read, stored.vectors[WIND])) if name == SPEED and SPEED not in stored.fields else read(name)


def at_level(run: StoredRun, pressure: float | None, layer: int | None) -> StoredRun:
    """The run with its fields read as maps. The default is the stored pressure level that is nearest the usual one."""
    layers = run.history.pressures if run.has_fields else np.empty(0)
    if not len(layers):
        if pressure or layer:
            raise InputError(f"--level and --layer are for fields with layers, and {run.folder.path} has stored none")
        return run
    if layer and layer > len(layers):
        raise InputError(f"{run.folder.path} has {len(layers)} layers, so there is no layer {layer}")
    if pressure and pressure > 2 * layers[-1]:
        raise InputError(f"--level is in hPa, and {pressure:g} is far below the ground")
    if not (pressure or layer):
        file = StoredFile(run.folder.latlon) if run.folder.latlon.exists() else run.history
        usual = USUAL_LEVEL * 10 ** round(np.log10(layers[-1]))
        pressure = usual if file.has_layers else float(file.pressures[np.abs(file.pressures - usual).argmin()])
    for warning in above_top_warnings([pressure], layers[0]) if pressure else ():
        progress.warn(warning)
    return StoredRun(run.folder, Level(pressure, layer))


def best_file(run: StoredRun) -> StoredFile:
    """latlon.nc has the scheme's own order, and so is the better unless its spacing is over twice the model's."""
    if not run.folder.latlon.exists():
        return run.history
    latlon = StoredFile(run.folder.latlon, run.level)
    if run.level and not latlon.has(run.level):
        return run.history
    if run.level and not latlon.has_layers and any(map(run.history.missing_companions, run.history.fields)):
        return latlon  # it has every field on this level, and the history has not
    if run.folder.history.exists() and (run.is_refined or 4 * latlon.size < run.history.size):
        return run.history
    return latlon


def zonal_file(run: StoredRun, field: str | None) -> StoredFile | None:
    """zonal.nc, unless the run has none, or the field must be derived from whole maps."""
    if not run.folder.zonal_means.exists():
        return None
    file = StoredFile(run.folder.zonal_means)
    return None if run.has_fields and field == SPEED and SPEED not in file.fields else file


class StoredFields:
    """The fields of latlon.nc or zonal.nc, or of the finest cells of history.nc and its levels."""

    def __init__(self, run: StoredRun, file: StoredFile) -> None:
        self.run, self.file, self.is_regular = run, file, file.path != run.folder.history
        self.fields, self.days = dict(file.fields), file.days.tolist()
        # The speed of a zonal mean wind is not the zonal mean of the speed.
        if WIND in file.vectors and file.path != run.folder.zonal_means:
            east = self.fields[file.vectors[WIND][0]]
            self.fields.setdefault(SPEED, FieldInfo(east.units, "wind speed", dimensions=east.dimensions))

    def info(self, name: str) -> FieldInfo:
        if name not in self.fields:
            raise not_stored(self.run.folder.path, name, self.fields)
        info = self.fields[name]
        if info.has_levels and self.file.level:
            return info._replace(long_name=f"{info.long_name} {self.file.level}")
        return info

    def wind(self) -> tuple[str, str]:
        """The names of its components."""
        if WIND not in self.file.vectors:
            raise InputError(f"{self.run.folder.path} has not stored the wind: that takes both u and v")
        return self.file.vectors[WIND]

    def lon_lat(self, day: float) -> tuple[Floats, Floats]:
        """Where the values lie, in radians. At a pole, the stored longitude says which way is east."""
        if self.is_regular:
            lon, lat = np.meshgrid(*self.file.coordinates())
        else:
            lon, lat = map(FinestCells(self.run, day).read, ("lon", "lat"))
        return np.radians(lon), np.radians(lat)

    def values(self, name: str, day: float) -> Floats:
        """A stored field, or the speed, on the file's own grid."""
        if self.is_regular:
            return derive(name, lambda field: self.file.read(field, day), self.file)
        return derive(name, FinestCells(self.run, day).read, self.file)


class Raster(StoredFields):
    def __init__(self, run: StoredRun, file: StoredFile, view: View) -> None:
        super().__init__(run, file)
        self.view = view
        self._located: tuple[float, Integers] | None = None

    def image(self, values: Floats, day: float) -> Floats:
        if self.is_regular:
            return from_grid(self.view, *self.file.coordinates(), values)
        grid = day if self.run.is_refined else 0
        if self._located is None or self._located[0] != grid:
            self._located = grid, nearest(self.view, FinestCells(self.run, day).positions())
        return self.view.image(values[self._located[1]])

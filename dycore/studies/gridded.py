"""A lat-lon NetCDF file that holds a solution under the model's field names."""

from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from dycore.arrays import Fields, Floats
from dycore.errors import InputError
from dycore.io import regrid
from dycore.io.input_file import GridField

AXES = {"lon": ("lon", "longitude"), "lat": ("lat", "latitude"), "time": ("time",)}

# Time without a dimension counts as days, as it does in a run.
DAYS = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400, "1": 1.0}


class Grid(NamedTuple):
    """Ascending, in degrees; longitudes from 0."""

    lon: Floats
    lat: Floats

    def places(self) -> list[Floats]:
        return list(np.meshgrid(np.radians(self.lon), np.radians(self.lat)))

    def weights(self) -> Floats:
        """The cells' areas, but for a factor."""
        borders = np.radians(np.concatenate([[-90], (self.lat[1:] + self.lat[:-1]) / 2, [90]]))
        return np.outer(np.diff(np.sin(borders)), np.ones(len(self.lon)))

    def matches(self, other: "Grid") -> bool:
        return all(a.shape == b.shape and np.allclose(a, b, atol=1e-4) for a, b in zip(self, other, strict=True))


class GriddedFile:
    """Its times count from the start of the run, whatever date their units name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with netCDF4.Dataset(path.absolute()) as data:
                lon, lat, time = (self._axis(data, names) for names in AXES.values())
                self._dimensions = (*time.dimensions, *lat.dimensions, *lon.dimensions)
                unit = str(getattr(time, "units", "")).lower().partition(" ")[0].removesuffix("s")
                if len(set(self._dimensions)) != 3:
                    raise InputError(f"{path} is not on a lat-lon grid; for a run, name its folder")
                if unit not in DAYS:
                    raise InputError(f"the time in {path} needs units of days, hours, minutes or seconds")
                self.days: list[float] = (np.asarray(time[:], float) * DAYS[unit]).tolist()
                lons, self._columns = np.unique(np.asarray(lon[:], float) % 360, return_index=True)
                lats, self._rows = np.unique(np.asarray(lat[:], float), return_index=True)
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot read {path} as NetCDF: {getattr(error, 'strerror', None) or error}") from None
        self.grid = Grid(lons, lats)
        lon_gaps, lat_gap = np.diff(lons, append=lons[0] + 360), np.diff(lats).max(initial=0)
        if lon_gaps.max() > 2.5 * np.median(lon_gaps) or max(lats[0] + 90, 90 - lats[-1]) > 1.01 * lat_gap:
            raise InputError(f"{path} does not cover the whole globe")

    def _axis(self, data: Any, names: tuple[str, ...]) -> Any:
        for name, variable in data.variables.items():
            if name.lower() in names and variable.ndim == 1:
                return variable
        raise InputError(f"{self.path} has no axis named {' or '.join(names)}")

    def fields(self, day: float, grid: Grid) -> Fields:
        """At the nearest time, as [lat, lon]; by cubic splines where the grid is not the file's own."""
        record = int(np.abs(np.array(self.days) - day).argmin())
        fields = {}
        with netCDF4.Dataset(self.path.absolute()) as data:
            for name, variable in data.variables.items():
                if sorted(variable.dimensions) == sorted(self._dimensions):
                    fields[name] = self._map(variable, record)
        return fields if grid.matches(self.grid) else self._interpolated(fields, grid)

    def _map(self, variable: Any, record: int) -> Floats:
        time, lat, lon = (variable.dimensions.index(name) for name in self._dimensions)
        values = np.ma.filled(variable[(*[slice(None)] * time, record)].astype(float), np.nan)
        if not np.isfinite(values).all():
            raise InputError(f"{variable.name} in {self.path} has missing values")
        return (values if lat < lon else values.T)[np.ix_(self._rows, self._columns)]

    def _interpolated(self, fields: Fields, grid: Grid) -> Fields:
        lon, lat = np.radians(self.grid.lon), np.radians(self.grid.lat)
        known = {name: GridField(lon, lat, values) for name, values in fields.items()}
        winds = {}
        if {"u", "v"} <= known.keys():
            winds["u"], winds["v"] = regrid.Vector(known.pop("u"), known.pop("v"))(*grid.places())
        return {name: regrid.Scalar(field, degree=3)(*grid.places()) for name, field in known.items()} | winds

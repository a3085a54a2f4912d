from functools import cached_property
from pathlib import Path
from typing import Annotated

from dycore.arrays import Floats
from dycore.cases.shallow_water import Flow, ShallowWaterCase
from dycore.errors import InputError
from dycore.io import input_file, regrid
from dycore.io.input_file import Quantity
from dycore.parameters import not_negative, positive

METRES = dict.fromkeys(("m", "gpm", "meter", "meters", "metre", "metres"), 1.0) | {"km": 1e3, "dam": 10.0}
GEOPOTENTIAL_UNITS = ("m2s-2", "m2/s2", "jkg-1", "j/kg")
SPEEDS = dict.fromkeys(("ms-1", "m/s", "m/sec", "meter/second", "meters/second"), 1.0)

EAST_WIND = Quantity("eastward wind", ("eastward_wind",), ("u", "ua", "uwnd", "ugrd"), SPEEDS)
NORTH_WIND = Quantity("northward wind", ("northward_wind",), ("v", "va", "vwnd", "vgrd"), SPEEDS)


class FromFile(ShallowWaterCase):
    """Height or geopotential and winds from a global lat-lon NetCDF file, over optional topography."""

    days = 5.0

    file: Annotated[Path | None, "NetCDF file with the height or geopotential and both winds"] = None
    level: Annotated[float | None, "pressure level, hPa; needed where the file has several", positive] = None
    time: Annotated[int, "which of the file's times, counted from 0", not_negative] = 0
    topography: Annotated[Path | None, "NetCDF file with the relief; the sea floor counts as zero"] = None

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        height, wind = self._flow
        return height(lon, lat), *wind(lon, lat)

    def bottom(self, lon: Floats, lat: Floats) -> Floats | float:
        return self._relief(lon, lat) if self._relief else 0.0

    def _height_units(self) -> dict[str, float]:
        return METRES | dict.fromkeys(GEOPOTENTIAL_UNITS, 1 / self.gravity)

    # The files are opened on first use, so a restart does not need them.
    @cached_property
    def _flow(self) -> tuple[regrid.Scalar, regrid.Vector]:
        if self.file is None:
            raise InputError("from-file needs a file: add --set file=PATH")
        height = Quantity(
            "height or geopotential",
            ("geopotential", "geopotential_height"),
            ("surface_height", "z", "zg", "gh", "hgt", "h", "height", "geopotential"),
            self._height_units(),
        )
        surface, u, v = input_file.read(self.file, (height, EAST_WIND, NORTH_WIND), self.level, self.time)
        return regrid.Scalar(surface, degree=3), regrid.Vector(u, v)

    @cached_property
    def _relief(self) -> regrid.Scalar | None:
        if self.topography is None:
            return None
        relief = Quantity(
            "topography",
            ("surface_altitude", "surface_geopotential", "height_above_mean_sea_level"),
            ("bottom", "topo", "topography", "orog", "elevation", "rose", "phis", "z", "hgt"),
            self._height_units(),
        )
        (field,) = input_file.read(self.topography, (relief,), level=None, time=0)
        # Linear, because a higher degree would ring at coasts and cliffs.
        return regrid.Scalar(field._replace(values=field.values.clip(min=0)), degree=1)

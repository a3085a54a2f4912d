import math
from collections.abc import Callable, Set
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar, NamedTuple

from dycore.arrays import Floats
from dycore.cases.from_files import FromFiles, Scalar
from dycore.equations import balance
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.errors import InputError
from dycore.io.input import flow, plausibility, regrid
from dycore.io.input.choice import Choice
from dycore.io.input.maps import Source
from dycore.io.input.records import Record
from dycore.numerics.harmonics import WindField, inverse_laplacian
from dycore.parameters import positive

HEIGHT_PARAMETERS = ("height_name", "height_units")
WIND_PARAMETERS = ("u_file", "v_file", "u_name", "v_name", "wind_units")
VORTICITY_PARAMETERS = ("vorticity_name", "vorticity_units")

_Wind = Callable[[Floats, Floats], tuple[Floats, Floats]]


class _Start(NamedTuple):
    height: Scalar
    wind: _Wind
    records: list[Record]
    warnings: list[str]


class FromFile(FromFiles, ShallowWaterCase):
    """Height and winds, or winds or vorticity alone, from lat-lon NetCDF or GRIB files, over optional orography."""

    days = 5.0
    dry_advice: ClassVar[str] = (
        ": take a higher level with --set level= or a larger mean_height=, or lower the bottom with topography_scale="
    )

    file: Annotated[Path | None, "NetCDF or GRIB file with the height or geopotential, and by default both winds"] = (
        None
    )
    mean_height: Annotated[
        float | None, "read no height, but balance the winds or the vorticity with this global mean, m", positive
    ] = None
    level: Annotated[float | None, "pressure level, hPa; needed where the file has several", positive] = None
    topography: Annotated[Path | None, "file with the orography; default: the bottom in a run's latlon.nc"] = None
    vorticity_name: Annotated[str | None, "the variable with the relative vorticity, to use in place of winds"] = None
    vorticity_units: Annotated[str | None, "overrides the file's units: 1/s or 1e-5/s"] = None

    _former_defaults: ClassVar = {1: {"raw": True}}

    def fit_to_run(self, spacing: float, given: Set[str]) -> None:
        super().fit_to_run(spacing, given)
        self._refuse_unused()
        if earlier := self._earlier_run(given):
            self._inherit(dict(earlier.constants), given)
            if earlier.has_bottom and not earlier.has_layers and self.topography is None:
                # The earlier run has filtered its bottom already.
                self._inherit({"topography": self.file, "keep_below_datum": True, "raw": True}, given)
        if self.topography is None and (self.topography_smoothing or self.topography_scale != 1):
            raise InputError("there is no orography to smooth or scale: add --set topography=PATH")

    def _first_set(self, names: tuple[str, ...]) -> str | None:
        return next((name for name in names if getattr(self, name)), None)

    def _refuse_unused(self) -> None:
        height, wind, vorticity = map(self._first_set, (HEIGHT_PARAMETERS, WIND_PARAMETERS, VORTICITY_PARAMETERS))
        if height and self.mean_height:
            raise InputError(f"give {height} or mean_height, not both: with mean_height no height is read")
        if vorticity and not self.mean_height:
            raise InputError(f"{vorticity} is for a balanced start: add --set mean_height=METRES")
        if vorticity and wind:
            raise InputError(f"give {vorticity} or {wind}, not both: the vorticity replaces the winds")

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        return self._start.height(lon, lat), *self._start.wind(lon, lat)

    def input_records(self) -> list[Record]:
        """Returns what was read for each field: file, variable, level, valid time and range. It needs the files."""
        return self._start.records + self._orography_records()

    def input_warnings(self) -> list[str]:
        """Returns what is doubtful about the input, one line each. It needs the files."""
        unread = self._warnings_about_unread(("file", "u_file", "v_file"), self._start.records)
        return self._start.warnings + unread + self._warnings_about_earlier_run() + self._orography_warnings()

    def _warnings_about_earlier_run(self) -> list[str]:
        earlier = self._earlier_run()
        if earlier is None:
            return []
        warnings = self._warnings_about_constants(earlier)
        if earlier.has_layers:  # the ground of an atmosphere is not the bottom of one of its levels
            return warnings
        if self.topography is None and earlier.has_bottom is None:
            warnings.append(f"{self.file} does not store its bottom; if that was not flat, add --set topography=PATH")
        if self.topography is None and earlier.has_bottom:
            warnings.append(
                f"{self.file} has a bottom, which is unused; add --set topography={self.file} keep_below_datum=true"
            )
        return warnings

    @cached_property
    def _start(self) -> _Start:
        choice = Choice(self._roles, self.level, self.level_units, self.time, self.date)
        read = flow.read(self._sources(choice), choice, self._planet, self.fill_holes, self.mean_height)
        if self.mean_height is None:
            height = regrid.Scalar(read.fields["surface_height"], degree=3)
            return _Start(height, self._interpolated_wind(read), read.records, read.warnings)
        return _Start(*self._balanced(read, self.mean_height), read.records, read.warnings)

    def _sources(self, choice: Choice) -> dict[str, Source]:
        file = self.file if self.mean_height and not self._first_set(WIND_PARAMETERS) else None
        if file and (self._first_set(VORTICITY_PARAMETERS) or flow.has_vorticity_for_winds(file, choice)):
            return {"vorticity": Source(file, self.vorticity_name, self.vorticity_units)}
        u_file = self.u_file or self.file
        if u_file is None or not (self.file or self.mean_height):
            raise InputError("from-file needs a file: add --set file=PATH")
        winds = {
            "u": Source(u_file, self.u_name, self.wind_units),
            "v": Source(self.v_file or u_file, self.v_name, self.wind_units),
        }
        if self.file and not self.mean_height:
            return {"surface_height": Source(self.file, self.height_name, self.height_units), **winds}
        return winds

    def _interpolated_wind(self, read: flow.GriddedFlow) -> regrid.Vector:
        return regrid.Vector(read.fields["u"], read.fields["v"], check_poles=not self.raw)

    def _balanced(self, read: flow.GriddedFlow, mean_height: float) -> tuple[Scalar, _Wind]:
        # The file alone sets the truncation, so that every resolution and scheme starts from the same flow.
        grid = balance.grid_for(read.highest_wavenumber)
        wind: _Wind
        if "vorticity" in read.fields:
            vorticity = regrid.Scalar(read.fields["vorticity"], degree=3).on_grid(grid.lon, grid.lat)
            stream_function = self.radius * inverse_laplacian(grid.analyse(vorticity))
            wind, (u, v) = WindField(stream_function), grid.synthesise_wind(stream_function)
            fastest = math.sqrt((u * u + v * v).max())
            plausibility.check_wind_of_vorticity(read.labels["vorticity"], fastest, mean_height, self._planet)
        else:
            wind = self._interpolated_wind(read)
            u, v = wind.on_grid(grid.lon, grid.lat)
        return balance.balanced_height(self, grid, u, v, mean_height, "mean_height"), wind

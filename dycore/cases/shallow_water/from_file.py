import math
from collections.abc import Callable, Set
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.errors import InputError
from dycore.io.input import orography, quantities, regrid
from dycore.io.input.axes import Roles, parse_roles
from dycore.io.input.maps import Map, Source
from dycore.io.input.selection import Choice, parse_date
from dycore.parameters import not_negative, positive

HOLES_ADVICE = "take a level above the ground with --set level=, or fill them by diffusion with fill_holes=true"


class FromFile(ShallowWaterCase):
    """Height or geopotential and winds from global lat-lon NetCDF files, over optional orography."""

    days = 5.0
    dry_advice: ClassVar[str] = ": take a higher level with --set level=, or lower the bottom with topography_scale="

    file: Annotated[Path | None, "NetCDF file with the height or geopotential, and by default both winds"] = None
    u_file: Annotated[Path | None, "file with the eastward wind; default: file"] = None
    v_file: Annotated[Path | None, "file with the northward wind; default: that of the eastward one"] = None
    level: Annotated[float | None, "pressure level, hPa; needed where the file has several", positive] = None
    time: Annotated[int, "index of the time, counted from 0", not_negative] = 0
    date: Annotated[str | None, "an ISO date, or a unique prefix of one; replaces time", parse_date] = None
    topography: Annotated[Path | None, "NetCDF file with the orography; the sea floor counts as zero"] = None
    topography_smoothing: Annotated[float, "minimum radius of the orography's filter, km", not_negative] = 0.0
    topography_scale: Annotated[float, "factor on the orography", not_negative] = 1.0
    height_name: Annotated[str | None, "the variable with the height or geopotential"] = None
    u_name: Annotated[str | None, "the variable with the eastward wind"] = None
    v_name: Annotated[str | None, "the variable with the northward wind"] = None
    topography_name: Annotated[str | None, "the variable with the orography"] = None
    height_units: Annotated[str | None, "overrides the file's units: m, m2/s2 and others"] = None
    wind_units: Annotated[str | None, "overrides the file's units: m/s and others"] = None
    level_units: Annotated[str | None, "overrides the file's units: hPa, Pa and others"] = None
    topography_units: Annotated[str | None, "overrides the file's units: m, m2/s2 and others"] = None
    axes: Annotated[str | None, "each dimension's role or index: nx:lon,ny:lat,number:3", parse_roles] = None
    fill_holes: Annotated[bool, "fill missing values: the flow by diffusion, orography with sea level"] = False
    raw: Annotated[bool, "interpolate only: do not filter the orography or check the winds at the poles"] = False

    _spacing = 0.0
    _former_defaults: ClassVar = {1: {"raw": True}}

    def fit_to_run(self, spacing: float, given: Set[str]) -> None:
        self._spacing = spacing
        if self.date and self.time:
            raise InputError("give time or date, not both")
        if self.topography is None and (self.topography_smoothing or self.topography_scale != 1):
            raise InputError("there is no orography to smooth or scale: add --set topography=PATH")

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        height, wind = self._flow
        return height(lon, lat), *wind(lon, lat)

    def bottom(self, lon: Floats, lat: Floats) -> Floats | float:
        return self.topography_scale * self._land(lon, lat) if self._land else 0.0

    @property
    def _roles(self) -> Roles:
        return parse_roles(self.axes) if self.axes else {}

    # The files are opened on first use, so a restart does not need them.
    @cached_property
    def _flow(self) -> tuple[regrid.Scalar, regrid.Vector]:
        if self.file is None:
            raise InputError("from-file needs a file: add --set file=PATH")
        choice = Choice(self._roles, self.level, self.level_units, self.time, self.date)
        u_file = self.u_file or self.file
        maps = [
            Map(Source(self.file, self.height_name, self.height_units), quantities.height(self.gravity), choice),
            Map(Source(u_file, self.u_name, self.wind_units), quantities.EAST_WIND, choice),
            Map(Source(self.v_file or u_file, self.v_name, self.wind_units), quantities.NORTH_WIND, choice),
        ]
        for one in maps:
            one.require_global("give a file that has it")
        self._check_agreement(maps)
        surface, u, v = (one.whole(None if self.fill_holes else HOLES_ADVICE) for one in maps)
        return regrid.Scalar(surface, degree=3), regrid.Vector(u, v, check_poles=not self.raw)

    def _check_agreement(self, maps: list[Map]) -> None:
        """The same index may be another day in another file, and a file's only level another level."""
        levels = {f"{one.level:.5g} hPa": one for one in maps if one.level}
        dates = {one.date: one for one in maps if one.date and not self.date}
        for found, advice in ((levels, "give files of one level"), (dates, "choose one with --set date=")):
            if len(found) > 1 and (self.u_file or self.v_file):
                places = " but ".join(f"{one.name} in {one.path} is at {where}" for where, one in found.items())
                raise InputError(f"{places}; {advice}")

    @cached_property
    def _land(self) -> Callable[[Floats, Floats], Floats] | None:
        if self.topography is None:
            return None
        smoothing = 1e3 * self.topography_smoothing / self.radius
        if smoothing > math.pi:
            raise InputError(
                f"topography_smoothing is in km, and {self.topography_smoothing:g} reaches round the globe"
            )
        source = Source(self.topography, self.topography_name, self.topography_units)
        found = Map(source, quantities.orography(self.gravity), Choice(self._roles, at_surface=True))
        return orography.land(found, self._spacing, smoothing, self.fill_holes, self.raw)

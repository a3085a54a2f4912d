from collections.abc import Set
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from dycore.arrays import Floats
from dycore.cases.from_files import FromFiles
from dycore.equations import thermodynamics
from dycore.equations.hydrostatic import Air, PrimitiveCase
from dycore.equations.layered import moved_surface_pressure
from dycore.errors import InputError
from dycore.io.input import agreement, datasets, own_output, plausibility, profiles, quantities, variables
from dycore.io.input.choice import Choice
from dycore.io.input.maps import Map, Source
from dycore.io.input.profiles import Profile
from dycore.io.input.records import Record, record
from dycore.io.input.surface import Surface
from dycore.io.input.variables import Quantity
from dycore.numerics.columns import ToPressures

SMOOTHING = 4.0  # the least radius of the orography's filter, in mean spacings of the nodes
SCALE_HEIGHT = 8000.0  # m; it stands for the depth in the check of a wind against the speed of the waves
FILLED_DISTANCE = 1e9  # m; it ranks a level whose height was filled in behind all that have data


class FromAnalysis(FromFiles, PrimitiveCase):
    """Winds and temperature on pressure levels, from lat-lon NetCDF or GRIB files, over their orography."""

    days = 5.0

    file: Annotated[Path | None, "NetCDF or GRIB file, by default with all the fields"] = None
    temperature_file: Annotated[Path | None, "file with the temperature; default: file"] = None
    height_file: Annotated[Path | None, "file with the height or geopotential; default: file"] = None
    surface_file: Annotated[Path | None, "file with the surface pressure and its orography; default: file"] = None
    topography: Annotated[Path | None, "file with the model's orography; default: that of the analysis"] = None
    humidity: Annotated[Literal["none", "specific", "relative"], "which kind to read"] = "none"
    humidity_file: Annotated[Path | None, "file with the humidity; default: file"] = None
    humidity_name: Annotated[str | None, "the variable with the humidity"] = None
    humidity_units: Annotated[str | None, "overrides the file's units: kg/kg, g/kg, % or 1"] = None
    temperature_name: Annotated[str | None, "the variable with the temperature"] = None
    surface_pressure_name: Annotated[str | None, "the variable with the surface pressure"] = None
    temperature_units: Annotated[str | None, "overrides the file's units: K or degC"] = None
    surface_pressure_units: Annotated[str | None, "overrides the file's units: Pa, hPa and others"] = None

    _values_at_once: ClassVar[int] = 1 << 22  # since each call reads the files again
    _inherited_constants: ClassVar[tuple[str, ...]] = (*own_output.PLANET, *own_output.GAS)

    def _scheme_defaults(self, degree: int) -> dict[str, Any]:
        """An analysis has gravity waves, and its jets limit the step more than this higher cap does."""
        return {"stepper": "long", "wave_speed_cap": 60.0}

    def fit_to_run(self, spacing: float, given: Set[str]) -> None:
        super().fit_to_run(spacing, given)
        if self.file is None:
            raise InputError("from-analysis needs a file: add --set file=PATH")
        if earlier := self._earlier_run(given):
            self._inherit(dict(earlier.constants), given)
            self._fit_layers(self.vertical_grid.count)  # since they depend on the gas
            if earlier.has_bottom and self.topography is None and self.surface_file is None:
                # The earlier run has filtered its bottom already.
                self._inherit({"keep_below_datum": True, "raw": True}, given)

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        temperature, (u, v) = self._temperature, self._winds
        winds = profiles.winds_at(u, v, lon, lat, check_poles=not self.raw)
        warmth = ToPressures(temperature.pressure, pressure).temperature(
            temperature.at(lon, lat), self.metres_per_kelvin
        )
        east, north = map(ToPressures(u.pressure, pressure), winds)
        return warmth, east, north

    @property
    def _is_moist(self) -> bool:
        return self.humidity != "none"

    def initial_humidity(self, lon: Floats, lat: Floats, pressure: Floats) -> Floats | float:
        """A relative humidity is converted on the file's levels, so that it is not extrapolated to warmer air."""
        if not self._is_moist:
            return 0.0
        levels, values = self._humidity.pressure, np.maximum(self._humidity.at(lon, lat), 0)
        if self.humidity == "relative":
            temperature = ToPressures(self._temperature.pressure, levels + np.zeros(len(lon))).temperature(
                self._temperature.at(lon, lat), self.metres_per_kelvin
            )
            vapour_pressure = np.minimum(values, 1) * thermodynamics.saturation_pressure(self, temperature)
            values = thermodynamics.specific_humidity(self, vapour_pressure, levels)
        return ToPressures(levels, pressure)(values)

    def surface_pressure(self, lon: Floats, lat: Floats) -> Floats:
        """The pressure of the analysis' own surface, or else of its nearest level, moved to the model's ground."""
        bottom = self.bottom(lon, lat) + np.zeros(len(lon))
        if self._surface is None:
            return self._pressure_from_heights(lon, lat, bottom)
        return self._moved(lon, lat, *self._surface.at(lon, lat), bottom)

    def _pressure_from_heights(self, lon: Floats, lat: Floats, bottom: Floats) -> Floats:
        heights = self._heights.at(lon, lat)
        # Filling the holes below the ground also fills in the lows that made them.
        distance = np.abs(heights - bottom) + np.where(self._heights.has_data(lon, lat), 0, FILLED_DISTANCE)
        nearest = distance.argmin(axis=0)
        return self._moved(lon, lat, self._heights.pressure[nearest, 0], heights[nearest, np.arange(len(lon))], bottom)

    def _moved(self, lon: Floats, lat: Floats, known: Floats, height: Floats, bottom: Floats) -> Floats:
        temperature = self._temperature
        return moved_surface_pressure(self, known, height, bottom, temperature.pressure, temperature.at(lon, lat))

    def input_records(self) -> list[Record]:
        """Returns what was read for each field: file, variable, levels, valid time and range. It needs the files."""
        (u, v), surface = self._winds, self._surface
        records = [self._temperature.record("temperature", "K"), u.record("u", "m s-1"), v.record("v", "m s-1")]
        if self._is_moist:
            records.append(self._humidity.record(f"{self.humidity}_humidity", "1"))
        if surface:
            records.append(record("surface_pressure", surface.pressure, surface.pressure.extremes(), "Pa"))
        else:
            records.append(self._heights.record("geopotential_height", "m"))
        return records + self._orography_records()

    def input_warnings(self) -> list[str]:
        """Returns what is doubtful about the input, one line each. It needs the files."""
        used = [self._temperature, *self._winds, *([] if self._surface else [self._heights])]
        used += [self._humidity] if self._is_moist else []
        maps = [profile.maps[-1] for profile in used] + ([self._surface.pressure] if self._surface else [])
        warnings = agreement.check_times(maps, self._choice) + agreement.check_members(maps)
        warnings += [line for profile in used for line in profile.warnings()]
        if earlier := self._earlier_run():
            warnings += self._warnings_about_constants(earlier)
        # The top layer of sigma reaches to zero pressure, which no analysis does.
        second, lowest = self.vertical_grid.middles[[1, -1]] * self.reference_pressure / 100
        for profile in used[:2]:
            if profile.levels[0] > second or profile.levels[-1] < 0.8 * lowest:
                warnings.append(
                    f"{profile.maps[0].label} reaches only from {profile.levels[-1]:g} to {profile.levels[0]:g} hPa, "
                    "and is extrapolated beyond"
                )
        if self._orography is None:
            warnings.append(
                "no orography was found, so the ground is at sea level; "
                "name its variable with --set topography_name=, or its file with topography="
            )
        return warnings + self._orography_warnings() + self._surface_warnings() + self._file_warnings()

    def _surface_warnings(self) -> list[str]:
        surface = self._surface
        if surface is None:
            return []
        samples = surface.samples
        try:
            expected = self._pressure_from_heights(samples.lon, samples.lat, samples.height)
        except InputError:
            if self.height_file:
                raise
            # The run does not need the heights, so it does not matter why there are none to use.
            return surface.compare_grids() + surface.compare_with_sea_level(self._scale_height)
        return surface.compare_grids() + surface.compare_with_heights(expected)

    def _file_warnings(self) -> list[str]:
        """Says so where a file that the user named does not give what it was named for."""
        warnings, records = [], self.input_records()
        if self._surface:
            records.append(record("ground", self._surface.ground, None, "m"))
            if self.height_file:
                warnings.append(f"height_file={self.height_file} only serves to check {self._surface.pressure.label}")
        elif self.surface_file:
            warnings.append(f"the surface pressure comes from the heights: {self._why_no_surface()}")
        return warnings + self._warnings_about_unread(["file"], records)

    def _why_no_surface(self) -> str:
        if pressure := self._analysed_pressure:
            return f"there is no orography to go with {pressure.label}; add --set topography= or topography_name="
        return f"no surface pressure was found in {self.surface_file}; name it with --set surface_pressure_name="

    @property
    def _choice(self) -> Choice:
        return Choice(self._roles, None, self.level_units, self.time, self.date)

    @property
    def _least_smoothing(self) -> float:
        return 0.0 if self.raw else SMOOTHING * self._spacing

    def _path(self, own: Path | None) -> Path:
        path = own or self.file
        assert path is not None
        return path

    @cached_property
    def _temperature(self) -> Profile:
        source = Source(self._path(self.temperature_file), self.temperature_name, self.temperature_units)
        check = partial(plausibility.check_range, limits=plausibility.TEMPERATURE_RANGE, units="K", planet=self._planet)
        return Profile(source, quantities.TEMPERATURE, self._choice, self.fill_holes, check)

    @cached_property
    def _humidity(self) -> Profile:
        source = Source(self._path(self.humidity_file), self.humidity_name, self.humidity_units)
        quantity, most = (
            (quantities.SPECIFIC_HUMIDITY, 0.1) if self.humidity == "specific" else (quantities.RELATIVE_HUMIDITY, 2.0)
        )
        check = partial(plausibility.check_humidity, most=most)
        return Profile(source, quantity, self._choice, self.fill_holes, check)

    @cached_property
    def _winds(self) -> list[Profile]:
        u_file = self._path(self.u_file)
        sources = (
            Source(u_file, self.u_name, self.wind_units),
            Source(self.v_file or u_file, self.v_name, self.wind_units),
        )
        check = partial(plausibility.check_wind, mean_height=SCALE_HEIGHT, planet=self._planet)
        pairs = zip(sources, (quantities.EAST_WIND, quantities.NORTH_WIND), strict=True)
        return [Profile(source, quantity, self._choice, self.fill_holes, check) for source, quantity in pairs]

    @cached_property
    def _heights(self) -> Profile:
        source = Source(self._path(self.height_file), self.height_name, self.height_units)
        instead = ", or give a surface pressure and its orography with surface_file="
        quantity = quantities.height(self.gravity)._replace(file_setting="height_file", alternative=instead)
        check = partial(plausibility.check_height, planet=self._planet)
        return Profile(source, quantity, self._choice, self.fill_holes, check)

    def _at_surface(self, path: Path, quantity: Quantity) -> str | None:
        with datasets.opened(path) as data:
            return variables.at_surface(data, quantity, self._choice)

    @property
    def _has_heights(self) -> bool:
        if self.height_file or self.height_name:
            return True
        source = Source(self._path(None))
        return bool(profiles.levels_of(source, quantities.height(self.gravity), self._choice))

    @property
    def _scale_height(self) -> float:
        """The scale height of the air near the ground, in m."""
        lowest = self._temperature.read(len(self._temperature.levels) - 1)
        return self.metres_per_kelvin * plausibility.global_mean(lowest)

    @cached_property
    def _own_orography(self) -> Map | None:
        """The analysis' orography. `topography_name` and `topography_units` refer to it unless a file is given."""
        quantity = quantities.orography(self.gravity)
        given, units = (None, None) if self.topography else (self.topography_name, self.topography_units)
        for path in dict.fromkeys([self._path(self.surface_file), self._path(None)]):
            if name := given or self._at_surface(path, quantity):
                return Map(Source(path, name, units), quantity, Choice(self._roles, at_surface=True, is_constant=True))
        return None

    @cached_property
    def _orography(self) -> Map | None:
        return super()._orography if self.topography else self._own_orography

    @cached_property
    def _analysed_pressure(self) -> Map | None:
        path, quantity = self._path(self.surface_file), quantities.SURFACE_PRESSURE
        name = self.surface_pressure_name or self._at_surface(path, quantity)
        if name is None:
            return None
        return Map(Source(path, name, self.surface_pressure_units), quantity, self._choice._replace(at_surface=True))

    @cached_property
    def _surface(self) -> Surface | None:
        """The surface pressure and the orography that it belongs to, or None if the heights take their place."""
        ground = self._own_orography
        # The model's orography may be another than the analysis', so the heights are better, unless the user chose.
        if ground is None and (self.surface_file or self.surface_pressure_name or not self._has_heights):
            ground = self._orography
        if ground is None or self._analysed_pressure is None:
            if self.surface_pressure_name or (self.surface_file and not self._has_heights):
                raise InputError(self._why_no_surface())
            return None
        is_borrowed = self._own_orography is None
        surface = Surface(self._analysed_pressure, ground, is_borrowed, self._planet, self.fill_holes, self.raw)
        if not self.raw:
            surface.refuse_sea_level_pressure(self._scale_height)
        return surface

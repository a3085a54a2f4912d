"""Catches values that no atmosphere has: undeclared markers of missing data, and wrong units."""

import math
import re
from typing import NamedTuple

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.grids.sphere import describe_place
from dycore.io.input.maps import GridField, Map
from dycore.numerics import libm

FASTEST_WIND = 500.0  # m s-1; below the thermosphere, Earth's stay under 250
FASTEST_FROM_VORTICITY = 350.0  # m s-1; absolute vorticity adds the 465 at which the Earth's equator turns
LARGEST_MEAN_VORTICITY = 0.05  # of its root mean square
FASTEST_FROUDE_NUMBER = 5.0  # on other planets, whose winds may reach km s-1
HIGHEST_MEAN_HEIGHT = 50e3  # m, where the level is not known: 500 hPa times gravity is at 55 km
OROGRAPHY_RANGE = (-11_500.0, 9000.0)  # m
TEMPERATURE_RANGE, SURFACE_PRESSURE_RANGE = (100.0, 400.0), (25e3, 115e3)  # K, Pa

# The U.S. Standard Atmosphere 1976: pressures in hPa, and their geopotential heights in m.
STANDARD_PRESSURES = (0.01, 0.1, 1, 10, 50, 100, 200, 300, 500, 700, 850, 1000)
STANDARD_HEIGHTS = (78_300, 64_950, 47_820, 31_055, 20_576, 16_180, 11_784, 9164, 5574, 3012, 1457, 111)

# The leading digits of -999, 9999, -9.99e8 and the like, and of the limits of 16-bit integers.
MARKER_DIGITS = r"9{2,}|3276[678]|65535"


class Planet(NamedTuple):
    radius: float
    gravity: float

    @property
    def has_earths_atmosphere(self) -> bool:
        """Experiments shrink the Earth but keep its atmosphere; giant planets may share its gravity."""
        return abs(self.gravity - 9.81) < 0.2 and self.radius < 6.7e6


def _place(field: GridField, flat: np.intp) -> str:
    row, column = np.unravel_index(flat, field.values.shape)
    return describe_place(field.lon[column], field.lat[row])


def _looks_like_marker(value: float) -> bool:
    digits = f"{abs(value):.5e}"[:7].replace(".", "").rstrip("0")
    return abs(value) >= 1e9 or (abs(value) >= 99 and bool(re.fullmatch(MARKER_DIGITS, digits)))


def _marker(values: Floats, factor: float, zero_is_marker: bool) -> float | None:
    """Returns an extreme that has the digits of a marker, and lies further from all other values than they spread."""
    for extreme in (np.nanmin(values), np.nanmax(values)):
        if _looks_like_marker(extreme / factor) or (zero_is_marker and extreme == 0):
            rest = values[np.isfinite(values) & (values != extreme)]
            if not len(rest) or (extreme > 0 and np.ptp(rest) == 0):  # a constant or a step, as in a dam break
                continue
            if np.abs(rest - extreme).min() > max(np.ptp(rest), 0.2 * abs(extreme)):
                return float(extreme)
    return None


def without_markers(source: Map, field: GridField, fill_holes: bool, is_height: bool) -> tuple[GridField, list[str]]:
    """Refuses a marker of missing data that the file does not declare, or with `fill_holes` masks it and warns."""
    marker = _marker(field.values, source.factor, zero_is_marker=is_height)
    if marker is None:
        return field, []
    marked = field.values == marker
    found = (
        f"{source.label} is {marker / source.factor:g} at {np.count_nonzero(marked)} point(s), the first at "
        f"{_place(field, marked.argmax())}, which looks like an undeclared missing value"
    )
    if not fill_holes:
        raise InputError(f"{found}; fill them by diffusion with --set fill_holes=true")
    return field._replace(values=np.where(marked, np.nan, field.values)), [f"{found}; they were filled"]


def global_mean(field: GridField) -> float:
    weights = libm.cos(field.lat)[:, None] * np.isfinite(field.values)
    return float(np.nansum(field.values * weights) / weights.sum())


def _pressure(source: Map) -> float | None:
    level = source.selection.vertical.level
    return level.pressure if level else None


def check_wind(source: Map, wind: GridField, mean_height: float, planet: Planet) -> list[str]:
    """Refuses an impossible wind component, and returns a warning about one that is merely supercritical."""
    fastest = np.nanargmax(np.abs(wind.values))
    speed = abs(value := wind.values.flat[fastest])
    if speed <= FASTEST_WIND:
        return []
    found = f"{source.label} is {value:g} m/s at {_place(wind, fastest)}"
    advice = f"correct its units with --set {source.quantity.units_setting}=, or declare the value as its missing_value"
    wave_speed = math.sqrt(planet.gravity * max(mean_height, 0))
    if speed <= wave_speed:
        return []
    if planet.has_earths_atmosphere and (_pressure(source) or math.inf) >= STANDARD_PRESSURES[0]:
        raise InputError(
            f"{found}, which no wind on Earth reaches; {advice}, or give the planet's radius= and gravity="
        )
    if speed > FASTEST_FROUDE_NUMBER * wave_speed:
        raise InputError(f"{found}, far beyond the gravity waves' {wave_speed:.0f} m/s; {advice}")
    return [f"{found}, faster than the gravity waves; if that is wrong, {advice}"]


def check_vorticity(source: Map, vorticity: GridField) -> list[str]:
    """Returns a warning if it is not the curl of any wind."""
    mean, mean_square = global_mean(vorticity), global_mean(vorticity._replace(values=vorticity.values**2))
    if abs(mean) <= LARGEST_MEAN_VORTICITY * math.sqrt(mean_square):
        return []
    return [f"{source.label} has a global mean of {mean:.3g} s-1, which no wind has; it was subtracted"]


def check_wind_of_vorticity(label: str, speed: float, mean_height: float, planet: Planet) -> None:
    """Refuses a vorticity whose fastest wind is impossible."""
    elsewhere = max(FASTEST_WIND, FASTEST_FROUDE_NUMBER * math.sqrt(planet.gravity * mean_height))
    if speed > (FASTEST_FROM_VORTICITY if planet.has_earths_atmosphere else elsewhere):
        raise InputError(
            f"{label} implies a wind of {speed:.4g} m/s; it must be the relative vorticity, not the absolute one, "
            "and if its units are wrong, give them with --set vorticity_units="
        )


def check_height(source: Map, height: GridField, planet: Planet) -> list[str]:
    """Returns a warning if the height is far from that of its pressure level on Earth."""
    if not planet.has_earths_atmosphere:
        return []
    mean, pressure = global_mean(height), _pressure(source)
    advice = f"if its units are wrong, give them with --set {source.quantity.units_setting}= (m, dam, m2/s2)"
    if pressure is None or pressure < STANDARD_PRESSURES[0]:
        too_high = pressure is None and mean > HIGHEST_MEAN_HEIGHT
        return [f"{source.label} has a mean of {mean:.0f} m, above the stratosphere; {advice}"] if too_high else []
    usual = np.interp(math.log(pressure), libm.log(STANDARD_PRESSURES), STANDARD_HEIGHTS)
    expected = f"but {pressure:g} hPa lies near {usual:.0f} m"
    if abs(mean - usual) > 300 + 0.15 * usual:
        return [f"{source.label} has a mean of {mean:.0f} m, {expected}; {advice}"]
    furthest = np.nanargmax(np.abs(height.values - usual))
    if abs(height.values.flat[furthest] - usual) > 1500 + 0.2 * usual:
        return [f"{source.label} is {height.values.flat[furthest]:g} m at {_place(height, furthest)}, {expected}"]
    return []


def check_range(source: Map, field: GridField, limits: tuple[float, float], units: str, planet: Planet) -> list[str]:
    """Refuses a temperature or a pressure that is not positive, or on Earth is outside these limits."""
    low, high = limits if planet.has_earths_atmosphere else (0, math.inf)
    for index in (np.nanargmin(field.values), np.nanargmax(field.values)):
        if not low < (value := field.values.flat[index]) < high:
            raise InputError(
                f"{source.label} is {value:g} {units} at {_place(field, index)}, which is impossible; "
                f"correct its units with --set {source.quantity.units_setting}="
            )
    return []


def check_humidity(source: Map, field: GridField, most: float) -> list[str]:
    """Refuses one that must be in other units."""
    if (value := np.nanmax(field.values)) > most:
        raise InputError(
            f"{source.label} is {value:g} at {_place(field, np.nanargmax(field.values))}, which is impossible; "
            f"correct its units with --set {source.quantity.units_setting}="
        )
    return []


def check_orography(source: Map, extremes: tuple[float, float], planet: Planet, keep_below_datum: bool) -> list[str]:
    """Returns warnings about the range of the orography, of which `extremes` includes the sea floor."""
    low, high = extremes
    found, warnings = f"{source.label} ranges from {low:g} to {high:g} m", []
    used = (low if keep_below_datum else 0, high)
    if any(not -900 < value < 9000 and _looks_like_marker(value / source.factor) for value in used):
        warnings.append(
            f"{found}, which looks like an undeclared missing value; if so, declare it as its missing_value"
        )
    elif planet.has_earths_atmosphere and (used[0] < OROGRAPHY_RANGE[0] or high > OROGRAPHY_RANGE[1]):
        warnings.append(f"{found}, beyond Earth's; if its units are wrong, give them with --set topography_units=")
    if low < 0 and not keep_below_datum and not planet.has_earths_atmosphere:
        warnings.append(f"{found}, and what lies below zero is levelled; keep it with --set keep_below_datum=true")
    if pressure := _pressure(source):
        warnings.append(
            f"{source.label} is at {pressure:g} hPa, not at the surface; check topography and topography_name"
        )
    return warnings

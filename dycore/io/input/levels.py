"""Finds out on which level a variable lies, and picks the pressure level that the user asked for."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats, Mask
from dycore.errors import InputError
from dycore.io.input import axes, units
from dycore.io.input.axes import Axis
from dycore.io.input.choice import Choice
from dycore.io.input.netcdf import axis_values, sibling, text

VERTICAL_NAMES = r"(height|altitude|depth|hybrid|sigma|theta|air_potential_temperature).*"
TERRAIN_FOLLOWING = r"hybrid|sigma|sleve"
MODEL_LEVEL_NAMES = r"hybrid|lev"
GFDL_MODEL_LEVELS = r"(ref|approx) (full|half) pressure level"

# Names such as HGT_500mb, H500 and ua_850. Fewer digits mean something else, as in Z3 and u10.
# A letter may stand for the decimal point, as in wgrib2's HGT_0D4mb.
PRESSURE_IN_NAME = r"(.+?)_?(?:(\d+(?:[.dp]\d+)?)_?(?:mb|hpa)|(\d\d[05]|1000))"
HEIGHT_IN_NAME = r"[uv](10)|(10)[uv]|(?:[uv]|[uv]grd)_?(\d+)_?m(?:aboveground)?"
PRESSURE_IN_LONG_NAME = r"(?<![\d.-])(\d+(?:\.\d+)?)[ _-]?(?:hpa|mb|mbar|millibars?)(?![a-z])"
HEIGHT_IN_LONG_NAME = r"(?<![\d.-])(\d+)[ _-]?(?:m|met(?:er|re)s?)[ _](?:[uv] |above|wind|eastward|northward)"

STANDARD_LEVELS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, *range(75, 1001, 25))  # hPa


class Level(NamedTuple):
    label: str  # "500 hPa", "10 m"
    pressure: float | None = None  # hPa


class Picked(NamedTuple):
    axis: Axis | None = None
    position: int = 0  # along the axis
    level: Level | None = None  # if the file states it
    follows_terrain: bool = False

    @property
    def pinned(self) -> bool:
        return self.axis is not None and self.axis.pinned is not None


def _isobaric(pressure: float) -> Level | None:
    return Level(f"{pressure:g} hPa", float(pressure)) if pressure > 0 else None


def name_without_pressure(variable: Any) -> str | None:
    """Returns "h" for H500."""
    match = re.fullmatch(PRESSURE_IN_NAME, variable.name.lower())
    return match[1] if match else None


def _in_name(variable: Any) -> Level | None:
    name = variable.name.lower()
    if match := re.fullmatch(HEIGHT_IN_NAME, name):
        return Level(f"{match[1] or match[2] or match[3]} m")
    if name in ("uas", "vas"):
        return Level("10 m")
    if (match := re.fullmatch(PRESSURE_IN_NAME, name)) and match[1] not in ("var", "param"):
        # ERA5's u100 is at 100 m, and CAM's U100 at 100 hPa.
        return _in_attributes(variable) or _isobaric(float(re.sub("[dp]", ".", match[2] or match[3])))
    return None


def _in_attributes(variable: Any) -> Level | None:
    if match := re.search(PRESSURE_IN_LONG_NAME, text(variable, "long_name")):
        return _isobaric(float(match[1]))
    if match := re.search(HEIGHT_IN_LONG_NAME, text(variable, "long_name")):
        return Level(f"{match[1]} m")
    kind = str(getattr(variable, "GRIB_typeOfLevel", "isobaric"))
    return None if kind.startswith("isobaric") else Level(f"the {kind} level")


def _is_vertical(coordinate: Any) -> bool:
    return coordinate is not None and (
        axes.role_of(coordinate) == "level"
        or text(coordinate, "axis") == "z"
        or _follows_terrain(coordinate)
        or any(
            re.fullmatch(VERTICAL_NAMES, name) for name in (coordinate.name.lower(), text(coordinate, "standard_name"))
        )
    )


def _follows_terrain(coordinate: Any) -> bool:
    if re.search(TERRAIN_FOLLOWING, text(coordinate, "standard_name")):
        return True
    if re.search(r"\b(ps|orog|sigma):", text(coordinate, "formula_terms")):
        return True
    # A one-layer model may call its layer sigma, so a mere description counts only where it could mislead.
    described = re.search(
        f"{TERRAIN_FOLLOWING}|{GFDL_MODEL_LEVELS}", f"{coordinate.name} {text(coordinate, 'long_name')}"
    )
    return bool(described) and (coordinate.size > 1 or units.short(units.of(coordinate)) in units.HECTOPASCALS)


def _pure_pressure(coordinate: Any) -> Mask:
    """Marks the true pressure levels: of hybrid ones, those high up whose coefficient B is zero."""
    if not _follows_terrain(coordinate):
        return np.ones(coordinate.size, bool)
    term = re.search(r"\bb: *(\S+)", text(coordinate, "formula_terms"))
    b = sibling(coordinate, term[1]) if term else None
    return axis_values(b) == 0 if b is not None and b.size == coordinate.size else np.zeros(coordinate.size, bool)


def _hectopascals(coordinate: Any, given_units: str | None) -> Floats:
    values = axis_values(coordinate)
    if not given_units and not units.of(coordinate).strip():
        # Without units, only standard pressure levels can be told from the numbers of model levels.
        for per_hectopascal in (1, 100):
            if np.isin(values / per_hectopascal, STANDARD_LEVELS).all() and (values >= 150 * per_hectopascal).any():
                return values / per_hectopascal
    return values * units.factor(coordinate, units.HECTOPASCALS, given_units, "level_units")


def _known_pressures(axis: Axis, choice: Choice) -> Floats:
    """Returns NaN for the levels that are not known to be pressure levels."""
    try:
        if axis.coordinate is not None and "level" in (axis.role, axes.role_of(axis.coordinate)):
            return np.where(_pure_pressure(axis.coordinate), _hectopascals(axis.coordinate, choice.level_units), np.nan)
    except InputError:
        pass
    return np.full(axis.size, np.nan)


def _vertical_axis(variable: Any, own: list[Axis], choice: Choice) -> Axis | None:
    def among(found: list[Axis]) -> Axis | None:
        others = (axis for axis in found if not isinstance(axis.role, str) and _is_vertical(axis.coordinate))
        return axes.with_role(found, "level") or next(others, None)

    # Merging with xarray attaches every scalar coordinate to every variable, so a variable's name overrules them.
    axis, scalar = among(own), None if choice.at_surface else among(axes.scalars(variable, choice.roles))
    if (
        scalar
        and (named := _in_name(variable))
        and not named.label.startswith(f"{_known_pressures(scalar, choice)[0]:g} ")
    ):
        scalar = None
    if scalar and scalar.role == "level" and not (axis and axis.role == "level") and (not axis or axis.size == 1):
        return scalar
    return axis or scalar


def pressures(variable: Any, choice: Choice) -> Floats:
    """Returns all pressure levels that a variable offers, in hPa."""
    if axis := _vertical_axis(variable, axes.of(variable, choice.roles), choice):
        known = _known_pressures(axis, choice)
        return known[known > 0]
    level = _in_name(variable) or _in_attributes(variable)
    return np.array([level.pressure] if level and level.pressure else [])


def is_only_on_level_one(variable: Any, choice: Choice) -> bool:
    """Whether a variable on model levels has only the first."""
    found = axes.of(variable, choice.roles) + axes.scalars(variable, choice.roles)
    numbered = [axis for axis in found if axis.coordinate is not None and re.search(MODEL_LEVEL_NAMES, axis.name)]
    return bool(numbered) and axis_values(numbered[0].coordinate).tolist() == [1]


def why_no_pressures(variable: Any, own: list[Axis], choice: Choice) -> str | None:
    """Advice for a variable whose levels are not known to be pressure levels."""
    axis = _vertical_axis(variable, own, choice)
    if axis is None or axis.coordinate is None or axis.size == 1 or (_known_pressures(axis, choice) > 0).all():
        return None
    if _follows_terrain(axis.coordinate):
        return f"{axis.name} follows the terrain, so interpolate it to pressure levels first, as by cdo ml2pl"
    return f"if {axis.name} holds pressures, say so with --set axes={axis.name}:level level_units=hPa"


def matching(offered: Floats, level: float) -> Mask:
    """A level also matches as messages print it, to six digits."""
    printed = np.array([float(f"{value:g}") for value in offered])
    return np.isclose(offered, level, rtol=1e-6, atol=0) | (printed == level)


def no_such_level(name: str, offered: Sequence[float] | Floats, level: float | None) -> InputError:
    values = np.asarray(offered)
    listed = f"{', '.join(f'{value:g}' for value in values)} hPa"
    if level is None:
        return InputError(f"for {name} there are levels {listed}; choose one with --set level=")
    meant = level / 100 if level > 2 * values.max() and np.isclose(values, level / 100).any() else level  # given in Pa
    nearest = values[np.abs(values - meant).argmin()]
    return InputError(f"for {name} there is no level {level:g} among {listed}; did you mean level={nearest:g}?")


def _level_at(variable: Any, axis: Axis, position: int, choice: Choice) -> Level | None:
    if level := _isobaric(_known_pressures(axis, choice)[position]):
        return level
    value, unit = axis_values(axis.coordinate)[position], units.of(axis.coordinate).strip()
    if _follows_terrain(axis.coordinate):
        return Level(f"model level {value:g}")
    if units.short(unit) in ("m", "km", "k"):
        return Level(f"{value:g} {unit}")
    return _in_name(variable) or _in_attributes(variable)


def _position(name: str, axis: Axis, choice: Choice) -> int:
    if axis.pinned is not None:
        return axis.pinned
    if choice.at_surface:
        if axis.size > 1:
            raise InputError(f"{name} has {axis.size} levels; name the orography with --set topography_name=")
        return 0
    known = _known_pressures(axis, choice)
    fits = (known > 0) & (axis.size == 1) if choice.level is None else matching(known, choice.level)
    if fits.any():
        return int(np.where(fits, np.abs(known - (choice.level or 0)), np.inf).argmin())
    by_index = f"in place of level= take an index with axes={axis.name}:0"
    if _follows_terrain(axis.coordinate):
        raise InputError(
            f"{name} is on hybrid or sigma levels ({axis.name}), which follow the terrain; interpolate it to pressure "
            f"levels, as by cdo ml2pl,50000, or to use a model level all the same, {by_index}"
        )
    if axis.size == 1 and (choice.level is None or axis.role != "level"):
        return 0
    if axis.role != "level":
        raise InputError(f"{name} has {axis.size} values along {axis.name}, which are not pressures; {by_index}")
    try:
        offered = _hectopascals(axis.coordinate, choice.level_units)
    except InputError as error:
        raise InputError(f"{error}, or {by_index}") from None
    raise no_such_level(name, offered, choice.level)


def pick(variable: Any, own: list[Axis], choice: Choice) -> Picked:
    """`level` applies to a variable that states its level. The caller checks that at least one does."""
    axis = _vertical_axis(variable, own, choice)
    if axis is None:
        picked = Picked(level=None if choice.at_surface else _in_name(variable) or _in_attributes(variable))
    elif axis.coordinate is None:
        raise InputError(f"no variable holds the levels of {axis.name}; take an index with --set axes={axis.name}:0")
    else:
        position = _position(variable.name, axis, choice)
        follows_terrain = not _pure_pressure(axis.coordinate)[position]
        picked = Picked(axis, position, _level_at(variable, axis, position, choice), follows_terrain)
    level = picked.level
    if choice.level is not None and level and not matching(np.array([level.pressure or np.nan]), choice.level)[0]:
        raise InputError(
            f"{variable.name} is at {level.label}, not at {choice.level:g} hPa; name another, or leave out level="
        )
    return picked

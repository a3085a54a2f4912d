"""Picks one map out of a variable: a pressure level, a time, and an index along any other dimension."""

import math
import re
import warnings
from datetime import timedelta
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.io.input import axes, units
from dycore.io.input.axes import Axis
from dycore.io.input.netcdf import axis_values, text, unpacked


class Choice(NamedTuple):
    """What the user has asked for."""

    roles: axes.Roles
    level: float | None = None  # hPa
    level_units: str | None = None
    time: int = 0
    date: str | None = None
    at_surface: bool = False  # so that levels are a mistake


class Selection(NamedTuple):
    indices: list[int]  # along each dimension; 0 along longitude and latitude
    level: float | None  # if the file states it
    date: str | None


def parse_date(date: str) -> str:
    """Normalises an ISO date or a prefix of one. It stays text, because February has 30 days in some calendars."""
    match = re.fullmatch(r"(\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d)?)?)?)?)(:00)?(Z|\+00:00)?", date.strip().upper())
    if not match:
        raise ValueError("must be like 2010-01, 2010-01-15 or 2010-01-15T12:00")
    return match[1].replace(" ", "T")


def _dates(coordinate: Any, times: Floats) -> list[str]:
    """Returns ISO dates to the nearest minute, or none if the axis does not decode."""
    if not np.isfinite(times).all():
        return []
    try:
        with warnings.catch_warnings(action="ignore"):  # of years before 1, which climatologies count from
            dates = netCDF4.num2date(times, units.of(coordinate), text(coordinate, "calendar") or "standard")
            return [(date + timedelta(seconds=30)).isoformat()[:16] for date in dates]
    except (ValueError, TypeError, OverflowError, LookupError):
        return []


def _time_at_date(name: str, axis: Axis | None, date: str) -> tuple[int, str | None]:
    dates = _dates(axis.coordinate, axis_values(axis.coordinate)) if axis and axis.coordinate is not None else []
    if not dates:
        raise InputError(f"{name} has no times that decode as dates; leave out date and count them with --set time=")
    matches = [index for index, other in enumerate(dates) if other.startswith(date)]
    if len(matches) != 1:
        among = [dates[index] for index in matches] or dates
        raise InputError(
            f"date={date} fits {len(matches)} of the times of {name}; --set date= to one of the {len(among)} "
            f"from {min(among)} to {max(among)}, or count them with time="
        )
    return matches[0], dates[matches[0]]


def _time(name: str, axis: Axis | None, choice: Choice) -> tuple[int, str | None]:
    if choice.date:
        return _time_at_date(name, axis, parse_date(choice.date))
    times = axis.size if axis else 1
    if choice.time >= times:
        raise InputError(f"{name} has {times} time(s), counted from 0, so time={choice.time} is past the end")
    if not axis or axis.coordinate is None:
        return choice.time, None
    value = unpacked(axis.coordinate, choice.time if axis.coordinate.ndim else ...)
    return choice.time, next(iter(_dates(axis.coordinate, value.ravel())), None)


def _level(name: str, axis: Axis | None, choice: Choice) -> tuple[int, float | None]:
    level = choice.level
    if not axis:
        if level is not None:
            raise InputError(f"{name} has no pressure axis; leave out level={level:g}, or --set axes=NAME:level")
        return 0, None
    if axis.coordinate is None:
        raise InputError(f"no variable holds the levels of {axis.name}; take an index with --set axes={axis.name}:0")
    if choice.at_surface and axis.size > 1:
        raise InputError(f"{name} has {axis.size} levels; name the orography with --set topography_name=")
    try:
        factor = units.factor(axis.coordinate, units.HECTOPASCALS, choice.level_units, "level_units")
    except InputError as error:
        if level is None and axis.size == 1:
            return 0, None
        raise InputError(f"{error}, or in place of level= take an index with axes={axis.name}:0") from None
    levels = axis_values(axis.coordinate) * factor
    index = _level_index(levels, level)
    return index, float(levels[index])


def _level_index(levels: Floats, level: float | None) -> int:
    listed = f"{', '.join(f'{value:g}' for value in levels)} hPa"
    if level is None:
        if len(levels) > 1:
            raise InputError(f"there are levels {listed}; choose one with --set level=")
        return 0
    meant = level / 100 if level > 2 * levels.max() and np.isclose(levels, level / 100).any() else level  # given in Pa
    nearest = int(np.abs(levels - meant).argmin())
    if not math.isclose(levels[nearest], level, rel_tol=1e-6):
        raise InputError(f"there is no level {level:g} among {listed}; did you mean level={levels[nearest]:g}?")
    return nearest


def _other(variable: Any, axis: Axis, index: list[int], position: int) -> int:
    if isinstance(axis.role, int):
        if axis.role >= axis.size:
            raise InputError(f"{axis.name} has {axis.size} value(s), counted from 0, so {axis.role} is past the end")
        return axis.role
    if axis.size == 1:
        return 0
    if axis.name == "expver":
        # ERA5 keeps its final and its preliminary data side by side, and each time is in one of them.
        (filled,) = np.isfinite(unpacked(variable, (*index[:position], slice(None), *index[position + 1 :]))).nonzero()
        if len(filled) == 1:
            return int(filled[0])
    raise InputError(
        f"{variable.name} has {axis.size} values along {axis.name}; take one with --set axes={axis.name}:0, "
        f"or say what they are with axes={axis.name}:time or axes={axis.name}:level"
    )


def select(variable: Any, own: list[Axis], choice: Choice) -> Selection:
    if not variable.size:
        raise InputError(f"{variable.name} holds no values")
    lon, lat, level_axis, time_axis = (axes.with_role(own + axes.scalars(variable), role) for role in axes.NAMES)
    level_index, level = _level(variable.name, level_axis, choice)
    time_index, date = _time(variable.name, time_axis, choice)
    index = [level_index if axis is level_axis else time_index if axis is time_axis else 0 for axis in own]
    for position, axis in enumerate(own):
        if not any(axis is known for known in (lon, lat, level_axis, time_axis)):
            index[position] = _other(variable, axis, index, position)
    return Selection(index, level, date)

"""Finds the valid times of a variable, and picks the one that the user asked for.

A forecast is valid at its reference time plus its lead time, and a mean at the middle of its time bounds.
"""

import re
import warnings
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.errors import InputError
from dycore.io.input import axes, units
from dycore.io.input.axes import Axis
from dycore.io.input.choice import Choice
from dycore.io.input.dates import Date, Encoding, iso, parse_date
from dycore.io.input.netcdf import axis_values, sibling, text, unpacked

REFERENCE_NAMES = r"forecast_reference_time|initial_time.*|reftime\d*"
LEAD_NAMES = r"forecast_period|step|lead_?time|forecast_time\d*"
DATE_WITH_HOUR = len("2010-01-15T12")
MAX_LEAD_DAYS = 1e6
EARLIEST_DATE = "0000-01-01T00:00"


class Moment(NamedTuple):
    stamp: str  # the coordinate's value: a date, or else the number with its units
    date: str | None = None  # the valid time
    period: tuple[str, str] | None = None  # of a mean
    is_guess: bool = False  # the bounds and the stamp disagree, and nothing says whether it is a mean


def matching(moments: list[Moment], date: str) -> list[int]:
    """Returns the moments that a date, or a prefix of one, selects. A mean also answers to any date in its period."""
    if found := [index for index, moment in enumerate(moments) if moment.date and moment.date.startswith(date)]:
        return found
    start = date + EARLIEST_DATE[len(date) :]
    within = [index for index, one in enumerate(moments) if one.period and one.period[0] <= start < one.period[1]]
    if len(within) == 1 or len(date) < DATE_WITH_HOUR:
        return within
    return [index for index, moment in enumerate(moments) if moment.date and moment.stamp.startswith(date)] or within


def _is_called(coordinate: Any, names: str) -> bool:
    return any(re.fullmatch(names, name) for name in (coordinate.name.lower(), text(coordinate, "standard_name")))


def _is_valid_time(coordinate: Any) -> bool:
    return coordinate.name.lower() == "valid_time" or text(coordinate, "standard_name") == "time"


def _is_lead_time(coordinate: Any) -> bool:
    stated = units.of(coordinate)
    return _is_called(coordinate, LEAD_NAMES) and units.short(stated) in units.DAYS and " since " not in stated


def _coordinates(variable: Any, own: list[Axis], axis: Axis | None) -> tuple[Any, Any]:
    """Returns the time coordinate and the lead time to add to it. Either may be None."""
    others = axes.auxiliary(variable)
    unlisted = sibling(variable, "valid_time")
    if unlisted is not None and unlisted.ndim and set(unlisted.dimensions) <= set(variable.dimensions):
        others.append(unlisted)
    horizontal = {axis.name for axis in axes.horizontal(own) or ()}
    others = [other for other in others if horizontal.isdisjoint(other.dimensions)]
    found = [] if axis is None or axis.coordinate is None else [axis.coordinate]
    # A scalar beside a time axis cannot tell its times apart.
    others = [
        other for other in others if not axis or axis.size == 1 or axis.name in other.dimensions or _is_lead_time(other)
    ]
    found += [other for other in others if axes.role_of(other) == "time" and not _is_lead_time(other)]
    found.sort(
        key=lambda one: (one.name.lower() != "valid_time", not _is_valid_time(one), _is_called(one, REFERENCE_NAMES))
    )
    leads = [one for one in [*(axis.coordinate for axis in own), *others] if one is not None and _is_lead_time(one)]
    time = next((one for one in found if not _is_lead_time(one)), None)
    if time is None or not leads:
        return time, None
    has_own_dimension = not set(leads[0].dimensions) <= set(time.dimensions)
    return time, leads[0] if has_own_dimension or _is_called(time, REFERENCE_NAMES) else None


def _is_mean(variable: Any, coordinate: Any) -> bool | None:
    """Returns None if the variable's cell_methods do not say."""
    names = "|".join(map(re.escape, ("time", coordinate.name.lower(), *map(str.lower, coordinate.dimensions))))
    methods = re.findall(rf"\b(?:{names}) *: *(?:\w+: *)*(\w+)", text(variable, "cell_methods"))
    return any(method != "point" for method in methods) if methods else None


class Times:
    """The times along all of a variable's time dimensions; a forecast may have two. It outlives the open file."""

    def __init__(self, variable: Any, own: list[Axis]) -> None:
        pinned = [axis for axis in own if axis.pinned is not None and axis.coordinate is not None]
        axis = axes.with_role(own, "time") or next((a for a in pinned if axes.role_of(a.coordinate) == "time"), None)
        coordinate, lead = _coordinates(variable, own, axis)
        spanned = {name for one in (coordinate, lead) if one is not None for name in one.dimensions}
        self.axes = [other for other in own if other is axis or (other.name in spanned and other.role != "level")]
        self.name: str | None = axis.name if axis else None if coordinate is None else coordinate.name
        self._variable_name, self._shape = variable.name, [axis.size for axis in self.axes]
        self._values: Floats | None = None
        self._bounds: list[Floats] = []
        self.encoding = self._bounds_encoding = Encoding("", "")
        if coordinate is None or not spanned <= {axis.name for axis in self.axes}:
            return
        self.encoding = Encoding(units.of(coordinate), text(coordinate, "calendar"))
        self._values = self._spread(coordinate, axis_values(coordinate))
        self._lead_days = np.zeros_like(self._values)
        self._is_mean = _is_mean(variable, coordinate)
        bounds = sibling(coordinate, text(coordinate, "bounds"))
        if lead is not None:
            self._lead_days = self._spread(lead, axis_values(lead) * units.DAYS[units.short(units.of(lead))])
        elif bounds is not None and bounds.shape == (*coordinate.shape, 2) and self._is_mean is not False:
            ends = np.sort(unpacked(bounds, ..., check_range=False).reshape(-1, 2))
            self._bounds = [self._spread(coordinate, end) for end in ends.T]
            own_units = units.of(bounds) if " since " in units.of(bounds) else self.encoding.units
            self._bounds_encoding = self.encoding._replace(units=own_units)

    def _spread(self, coordinate: Any, values: Floats) -> Floats:
        """Broadcasts a coordinate's values over the time dimensions, flattened."""
        position = dict(zip((axis.name for axis in self.axes), np.indices(self._shape, sparse=True), strict=True))
        spread = values.reshape(coordinate.shape)[tuple(position[name] for name in coordinate.dimensions)]
        return np.broadcast_to(spread, self._shape).ravel()

    def _selectable(self) -> Integers:
        """Returns the flat indices that the user's `axes` leave to choose from."""
        index = tuple(slice(None) if axis.pinned is None else axis.pinned for axis in self.axes)
        return np.ravel(np.arange(np.prod(self._shape, dtype=int)).reshape(self._shape)[index])

    def _moments(self, flat: Integers) -> list[Moment]:
        if self._values is None:
            return []
        values = self._values[flat]
        with warnings.catch_warnings(action="ignore"):  # of years before 1, which climatologies count from
            bounds = [self._bounds_encoding.decode(end[flat]) for end in self._bounds]
            entries = zip(values, self._lead_days[flat], self.encoding.decode(values), *bounds, strict=True)
            return [self._moment(*entry) for entry in entries]

    def _moment(self, value: float, lead_days: float, date: Date, start: Date = None, end: Date = None) -> Moment:
        if date is None or not abs(lead_days) < MAX_LEAD_DAYS:
            return Moment(f"{value:.12g} {self.encoding.units}".strip())
        # Bounds that do not enclose the stamp are stale.
        if start is not None and end is not None and start < end and iso(start) <= iso(date) <= iso(end):
            return self._within(date, start, end)
        valid = iso(date + timedelta(days=lead_days))
        return Moment(valid, valid)

    def _within(self, stamp: Date, start: Date, end: Date) -> Moment:
        middle = iso(start + (end - start) / 2)
        is_guess = self._is_mean is None and iso(stamp) == iso(end)
        # CAM gives bounds to instantaneous fields too, but those are seldom written less often than daily.
        if is_guess and end - start <= timedelta(days=1):
            return Moment(iso(stamp), iso(stamp), None, is_guess)
        return Moment(iso(stamp), middle, (iso(start), iso(end)), is_guess)

    def selectable(self) -> list[Moment]:
        return self._moments(self._selectable())

    def at(self, indices: Mapping[str, int]) -> Moment | None:
        flat = np.ravel_multi_index([indices[axis.name] for axis in self.axes], self._shape) if self.axes else 0
        return next(iter(self._moments(np.array([flat]))), None)

    @property
    def pinned(self) -> bool:
        return bool(self.axes) and all(axis.pinned is not None for axis in self.axes)

    @property
    def is_timeless(self) -> bool:
        """There is nothing to choose and no date, so `time` and `date` do not apply."""
        return len(self._selectable()) == 1 and not any(moment.date for moment in self.selectable())

    def pick(self, choice: Choice) -> dict[str, int]:
        """Returns the indices along those dimensions that the choice settles."""
        if self.is_timeless:
            return {}
        if choice.date:
            return self._pick_date(parse_date(choice.date))
        free = [axis for axis in self.axes if axis.pinned is None and axis.size > 1]
        axis = axes.with_role(free, "time") or next(iter(free), None)
        count = axis.size if axis else 1
        if not -count <= choice.time < count:
            raise InputError(
                f"{self._variable_name} has {count} time(s), counted from 0, so time={choice.time} is past the end; "
                "time=-1 is the last, and date= chooses by date"
            )
        return {axis.name: choice.time % count} if axis else {}

    def _pick_date(self, date: str) -> dict[str, int]:
        name, flat, moments = self._variable_name, self._selectable(), self.selectable()
        dates = [moment.date for moment in moments if moment.date]
        if not dates:
            raise InputError(
                f"{name} has no times that decode as dates; leave out date and count them with --set time="
            )
        found = matching(moments, date)
        places = [
            dict(zip((a.name for a in self.axes), map(int, np.unravel_index(flat[k], self._shape)), strict=True))
            for k in found
        ]
        if len(found) == 1:
            return places[0]
        among = [str(moments[index].date) for index in found] or dates
        if len(found) > 1 and len(set(among)) == 1:
            dimension = [key for key in places[0] if places[0][key] != places[1][key]][-1]
            options = " or ".join(f"axes={dimension}:{place[dimension]}" for place in places[:4])
            raise InputError(f"{len(found)} forecasts or copies of {name} are valid at {among[0]}; add --set {options}")
        raise InputError(
            f"date={date} fits {len(found)} of the times of {name}; --set date= to one of the {len(among)} "
            f"from {min(among)} to {max(among)}, or count them with time="
        )

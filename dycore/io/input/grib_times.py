"""Finds the period for which a GRIB field is valid, from the codes in its message.

ecCodes' own steps will not do. It has none for some legal codes, gives a mean of analyses no length, and counts 30 days
to every month.
"""

import calendar
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

EPOCH = datetime(1970, 1, 1)

# The units of time: code table 4 of GRIB 1, and 4.4 of GRIB 2.
MONTHS = {3: 1, 4: 12, 5: 120, 6: 360, 7: 1200}
COMMON_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 10800, 11: 21600, 12: 43200}
SECONDS = {1: COMMON_SECONDS | {13: 900, 14: 1800, 254: 1}, 2: COMMON_SECONDS | {13: 1}}

# The time ranges of GRIB 1, in its code table 5. Of those at an instant, 13 and 14 are DWD's.
AT_P1 = (0, 1, 13, 14, 117)
AT_LONG_P1 = 10
FROM_P1_TO_P2 = (2, 3, 4, 5)
BEFORE_REFERENCE, AROUND_REFERENCE = 6, 7
SERIES = (113, 114, 115, 116, 123, 124)  # N fields at intervals of P2
LONGEST_FORECAST_YEARS = 30

# The statistical processes of GRIB 2, in its code table 4.10. A centre's own may give the other codes new meanings.
LOCAL_PROCESSES, NO_PROCESS = range(192, 255), 255

DATE_PARTS = ("year", "month", "day", "hour", "minute")
ORDERING_KEYS = (*DATE_PARTS, "P1", "P2", "forecastTime", "lengthOfTimeRange")

ABSENT = -(1 << 40)
Keys = Callable[[str], int]  # returns the value of one of ecCodes' keys, or ABSENT


class Time(NamedTuple):
    """Hours since EPOCH. An instantaneous field starts where it ends."""

    stamp: float  # by which other tools list the field
    start: float
    end: float
    reference: float
    codes: tuple[int, ...] = ()  # in place of all these, to put in order the times that are not understood

    @property
    def is_dated(self) -> bool:
        return not self.codes


class _Period(NamedTuple):
    stamp: datetime
    start: datetime
    end: datetime


def read(keys: Keys) -> Time:
    try:
        reference = _date(keys, "")
        period = _in_edition_1(keys, reference) if keys("edition") == 1 else _in_edition_2(keys, reference)
    except (ValueError, OverflowError):  # no such date or unit
        period = None
    if period is None or period.end < period.start:
        return Time(0, 0, 0, 0, tuple(map(keys, ORDERING_KEYS)))
    stamp, start, end, issued = ((date - EPOCH) / timedelta(hours=1) for date in (*period, reference))
    return Time(stamp, start, end, issued)


def _date(keys: Keys, suffix: str) -> datetime:
    year, month, day, hour, minute = (keys(part + suffix) for part in DATE_PARTS)
    return datetime(year, month, day) + timedelta(hours=hour, minutes=minute)


def _after(date: datetime, count: int, unit: int, edition: int) -> datetime:
    if count == 0:
        return date
    if unit in SECONDS[edition]:
        return date + timedelta(seconds=count * SECONDS[edition][unit])
    if unit not in MONTHS:
        raise ValueError("the unit of time is unknown")
    year, month = divmod(12 * date.year + date.month - 1 + count * MONTHS[unit], 12)
    return date.replace(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))


def _between(start: datetime, end: datetime) -> _Period:
    return _Period(end, start, end)


def _in_edition_1(keys: Keys, reference: datetime) -> _Period | None:
    def after(count: int) -> datetime:
        return _after(reference, count, keys("unitOfTimeRange"), edition=1)

    # ECMWF codes a seasonal forecast's monthly mean as an instant at its end, and names the month in a local section.
    # Its weekly means keep two numbers of days under the same key, which make no year near the reference time.
    year, month = divmod(keys("verifyingMonth"), 100)
    if abs(year - reference.year) <= LONGEST_FORECAST_YEARS and 1 <= month <= 12:
        return _between(datetime(year, month, 1), datetime(year + month // 12, month % 12 + 1, 1))
    kind, p1, p2 = keys("timeRangeIndicator"), keys("P1"), keys("P2")
    if kind in AT_P1:
        return _between(after(p1), after(p1))
    if kind == AT_LONG_P1:
        return _between(after(256 * p1 + p2), after(256 * p1 + p2))
    if kind in FROM_P1_TO_P2:
        return _between(after(p1), after(p2))
    if kind == BEFORE_REFERENCE:
        return _between(after(-p1), after(-p2))
    if kind == AROUND_REFERENCE:
        return _between(after(-p1), after(p2))
    if kind in SERIES:
        return _Period(after(p1), after(p1), after(p1 + keys("numberIncludedInAverage") * p2))
    return None


def _in_edition_2(keys: Keys, reference: datetime) -> _Period | None:
    lead, process = keys("forecastTime"), keys("typeOfStatisticalProcessing")
    if process in LOCAL_PROCESSES:
        return None
    start = reference if lead == ABSENT else _after(reference, lead, keys("indicatorOfUnitOfTimeRange"), edition=2)
    if keys("yearOfEndOfOverallTimeInterval") == ABSENT:
        return _between(start, start)
    try:
        end = _date(keys, "OfEndOfOverallTimeInterval")
    except ValueError:
        end = start
    if end <= start:  # some writers leave the end unset
        end = _after(start, keys("lengthOfTimeRange"), keys("indicatorOfUnitForTimeRange"), edition=2)
    return _between(end if process == NO_PROCESS else start, end)

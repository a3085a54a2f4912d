"""Decodes times through cftime, and the forms that it refuses: months, years and cdo's absolute dates."""

import math
import re
from datetime import timedelta
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from dycore.arrays import Floats

Date = Any  # a cftime.datetime

CALENDARS = {"": "standard", "360": "360_day", "365": "365_day", "366": "366_day"}
IN_MONTHS = r"(?:calendar[ _])?(month|year)s? +since +(.+)"
ABSOLUTE = r"(day|month|year) as %y(%m(%d)?)?(\.%f)?"


def parse_date(date: str) -> str:
    """Normalises an ISO date or a prefix of one. It stays text, because February has 30 days in some calendars."""
    match = re.fullmatch(r"(\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d)?)?)?)?)(:00)?(Z|\+00:00)?", date.strip().upper())
    if not match:
        raise ValueError("must be like 2010-01, 2010-01-15 or 2010-01-15T12:00")
    return match[1].replace(" ", "T")


def iso(date: Date) -> str:
    """Returns the date to the nearest minute."""
    return (date + timedelta(seconds=30)).isoformat()[:16]


class Encoding(NamedTuple):
    units: str
    calendar: str

    @property
    def counts_months(self) -> bool:
        """Such an axis tells the month, but seldom the day."""
        return bool(re.match(r"(calendar[ _])?(month|year)", self.units.strip().lower()))

    def decode(self, values: Floats) -> list[Date | None]:
        """Returns None for missing values, and for all if the units or the calendar are not understood."""
        known = np.isfinite(values)
        dates = iter(self._decode(values[known]))
        return [next(dates, None) if is_known else None for is_known in known]

    def _decode(self, values: Floats) -> list[Date]:
        try:
            if match := re.fullmatch(IN_MONTHS, self.units.strip(), re.IGNORECASE):
                origin, months = self._origin(match[2]), 12 if match[1].lower() == "year" else 1
                return [_months_after(origin, months * value) for value in values]
            if match := re.fullmatch(ABSOLUTE, self.units.strip().lower()):
                return [self._absolute(match[1], value) for value in values]
            return list(netCDF4.num2date(values, self.units, CALENDARS.get(self.calendar, self.calendar)))
        except (ValueError, TypeError, OverflowError, LookupError):
            return []

    def _origin(self, date: str) -> Date:
        whole = re.sub(r"^(\d+-\d+)$", r"\1-1", re.sub(r"^(\d+)$", r"\1-1", date))
        return netCDF4.num2date(0, f"days since {whole}", CALENDARS.get(self.calendar, self.calendar))

    def _absolute(self, unit: str, value: float) -> Date:
        """19790731.75 is 18:00 on 31 July 1979."""
        whole, fraction = int(value // 1), value % 1
        if unit == "day":
            return self._origin(f"{whole // 10000}-{whole // 100 % 100}-{whole % 100}") + timedelta(days=fraction)
        if unit == "month":
            return _months_after(self._origin(f"{whole // 100}-{whole % 100}"), fraction)
        return _months_after(self._origin(str(whole)), 12 * fraction)


def _months_after(origin: Date, months: float) -> Date:
    """Counts calendar months, as cdo and GrADS do. UDUNITS' month of 30.44 days is never what a file means."""

    def after(count: int) -> Date:
        years, month = divmod(origin.month - 1 + count, 12)
        first = origin.replace(year=origin.year + years, month=month + 1, day=1)
        shifted = first + timedelta(days=origin.day - 1)
        return shifted if shifted.month == first.month else shifted - timedelta(days=shifted.day)

    start, end = after(math.floor(months)), after(math.floor(months) + 1)
    return start + (end - start) * float(months % 1)

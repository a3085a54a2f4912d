"""The longest stable time step, from every rate in the equations."""

import math
from functools import cache, cached_property

import numpy as np

from dycore.arrays import Floats, pieces
from dycore.equations.base import Case
from dycore.equations.evaluation import deferred_faults
from dycore.equations.transport import PlaneTransportCase, Transport, wind_at
from dycore.equations.wind_series import WindSeries, spread_times
from dycore.numerics import libm
from dycore.schemes.protocol import Scheme, SchemeOptions

# The largest angle by which an inertial oscillation may turn in a step. With the gravity waves at their own limit, the
# schemes are stable up to 1.4. Second-order methods amplify an oscillation at any step, by angle^4 / 8.
SOURCE_ANGLE, SECOND_ORDER_ANGLE = 1.0, 0.1

WATCHED_POINTS, WATCHED_TIMES = 1000, 13
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class StepLimit:
    """Every method is MPI-collective."""

    def __init__(self, scheme: Scheme[Case, SchemeOptions]) -> None:
        self._scheme, self._wind_growth = scheme, 1.0
        # Unless the state sets the speeds, a scheme's answer never changes, and may take a survey to find.
        follows_state = scheme.case.equations.speeds_follow == "state"
        self._of_waves = scheme.stable_step if follows_state else cache(scheme.stable_step)

    def at(self, time: float, cfl: float | None, ahead: float = 0.0) -> float:
        """The step at that CFL number, or else the longest safe one.

        It holds for the present state, or for a prescribed wind over the next `ahead` seconds.
        """
        scheme = self._scheme
        if time + ahead and scheme.case.equations.speeds_follow == "wind":
            with scheme.world.together():
                watch = self._wind
            with deferred_faults(scheme.case):  # the run may end before those times; if not, a step reports the fault
                self._wind_growth = max(watch.growth(time + part * ahead) for part in (0.0, 0.25, 0.5, 0.75, 1.0))
            scheme.allow_for_wind(self._wind_growth)
        with np.errstate(all="ignore"):  # the state may have gone wrong
            return min(self._of_waves(cfl) / self._wind_growth, self.of_sources)

    @cached_property
    def of_sources(self) -> float:
        """The limit of the terms without derivatives, such as the Coriolis force, which no grid changes."""
        scheme, (lon, lat) = self._scheme, self._scheme.grid.points[:2]
        if (rate := scheme.case.equations.source_rate) is None or scheme.counts_sources:
            return math.inf
        with scheme.world.together():
            rates = [np.abs(rate(scheme.case, lon[part], lat[part])).max() for part in pieces(len(lon))]
        (fastest,) = scheme.world.max(max(rates, default=0))
        return (SOURCE_ANGLE if scheme.order_in_time > 2 else SECOND_ORDER_ANGLE) / fastest if fastest else math.inf

    @cached_property
    def _wind(self) -> "WindWatch":
        assert isinstance(self._scheme.case, Transport)
        return WindWatch(self._scheme.case)


class WindWatch:
    """The schemes survey a prescribed wind over the standard run. This notices one that is faster at another time.

    Every rank watches the same points, so the ranks agree without a message.
    """

    def __init__(self, case: Transport) -> None:
        count = np.arange(WATCHED_POINTS) + 0.5
        x, y = count * GOLDEN_RATIO % 1, count / WATCHED_POINTS
        if isinstance(case, PlaneTransportCase):
            lon, lat = (case.extent[0] + (case.extent[1] - case.extent[0]) * part for part in (x, y))
        else:
            lon, lat = 2 * np.pi * x, libm.arcsin(2 * y - 1)
        self._winds = WindSeries(case, lambda time: np.array(wind_at(case, lon, lat, time)))
        self._surveyed = max(map(self._fastest, spread_times(case, WATCHED_TIMES)))

    def _fastest(self, time: float) -> float:
        wind: Floats = self._winds.at(time)
        return math.sqrt((wind[0] * wind[0] + wind[1] * wind[1]).max())

    def growth(self, time: float) -> float:
        """How many times faster the wind is than it was in the survey, and at least 1."""
        return max(1.0, self._fastest(time) / self._surveyed) if self._surveyed else 1.0

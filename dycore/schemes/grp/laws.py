"""What grp needs of a case, whichever its equations."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Floats
from dycore.equations.base import Evaluation
from dycore.equations.scalar_law import SCALAR_LAW, potential_terms
from dycore.equations.tracers import initial_tracer
from dycore.equations.transport import has_stream_function, stream_function_at
from dycore.equations.wind_series import WindSeries
from dycore.errors import InputError


class Law(NamedTuple):
    """`potential` and `initial` take (lon, lat)."""

    potential: Callable[[Floats, Floats], Floats]  # on the unit sphere, as [power of u from 1, point]
    initial: Callable[[Floats, Floats], Floats]
    radius: float
    holds_at: Callable[[float], bool] = lambda time: True  # a wind is known to be steady only in the standard run

    @property
    def degree(self) -> int:
        return len(self.potential(np.zeros(1), np.full(1, np.pi / 2)))


def law_of(case: Any) -> Law:
    if case.equations is SCALAR_LAW:
        return Law(partial(potential_terms, case), lambda lon, lat: Evaluation(case, lon, lat).one("initial"), 1.0)
    winds = WindSeries(case, lambda time: np.zeros(1))
    if not (has_stream_function(case) and winds.steady):
        raise InputError("scheme grp needs a wind with a stream_function and constant time_factors; try sldg")

    def potential(lon: Floats, lat: Floats) -> Floats:
        return stream_function_at(case, lon, lat, 0.0)[None] / case.radius**2

    first = winds.phase(0.0)
    return Law(potential, partial(initial_tracer, case), case.radius, lambda time: winds.phase(time) == first)

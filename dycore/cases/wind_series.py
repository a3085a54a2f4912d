"""A wind at any time from a few samples of it, for cases that have `time_factors`."""

from collections.abc import Callable

import numpy as np

from dycore import _kernels
from dycore.arrays import CACHE_LINE, Floats, aligned_zeros
from dycore.cases.transport import Transport
from dycore.errors import InputError

# Fractions of a case's standard length. The golden ratio keeps them out of step with any period.
SPREAD = np.arange(64) * 0.6180339887498949 % 1
TOLERANCE = 1e-9


def spread_times(case: Transport, count: int) -> list[float]:
    """Times spread over the standard run, the start among them. They do not depend on the length asked for."""
    return (SPREAD[:count] * case.days * case.seconds_per_day).tolist()


def _factors(case: Transport, time: float) -> Floats:
    returned = case.time_factors(time)
    try:
        factors = np.array(returned, np.float64)
    except (TypeError, ValueError):
        factors = np.empty(0)
    if factors.ndim != 1 or len(factors) == 0 or not np.isfinite(factors).all():
        raise InputError(f"{type(case).__name__}.time_factors must return a list of finite numbers")
    return factors


def _choose_samples(case: Transport) -> tuple[list[float], Floats]:
    """Times, and the matrix that takes the factors at any time to the weights of the samples at those times.

    Gauss-Jordan elimination, spelled out because LAPACK's last bits may differ between the nodes of a cluster.
    """
    times = spread_times(case, len(SPREAD))
    columns = [_factors(case, time) for time in times]
    count = len(columns[0])
    if any(len(column) != count for column in columns):
        raise InputError(f"{type(case).__name__}.time_factors must always return equally many numbers")
    rows = np.hstack([np.transpose(columns), np.eye(count)])
    sizes, chosen = np.abs(columns).max(axis=0), []
    for row in range(count):
        pivot = int(np.abs(rows[row, : len(times)]).argmax())
        if abs(rows[row, pivot]) <= TOLERANCE * sizes[row]:
            raise InputError(f"{type(case).__name__}.time_factors must be independent within the standard run")
        scaled = rows[row] / rows[row, pivot]
        rows -= rows[:, pivot, None] * scaled
        rows[row] = scaled
        chosen.append(times[pivot])
    return chosen, rows[:, len(times) :]


class WindSeries:
    """Any array that is linear in a case's wind or stream function, as time goes by. Local.

    `evaluate(time)` makes the array from the case. Where the case has `time_factors`, it is called only here:
    `terms[k]` is its flat result at some time, padded, and `at` adds those up with `weights`.
    """

    def __init__(self, case: Transport, evaluate: Callable[[float], Floats]) -> None:
        self._case, self._evaluate = case, evaluate
        self.terms: Floats | None = None
        self.steady = False
        if case.time_factors(0.0) is None:
            return
        times, self._to_weights = _choose_samples(case)
        candidates = spread_times(case, len(SPREAD))
        self.steady = len(times) == 1 and len({self.weights(time)[0] for time in candidates}) == 1
        trial_time = next(time for time in candidates[1:] if time not in times)
        trial = evaluate(trial_time)
        self.terms = aligned_zeros(len(times), trial.size + -trial.size % (CACHE_LINE // 8))
        for term, time in zip(self.terms, times, strict=True):
            term[: trial.size] = evaluate(time).ravel()
        self._sum = aligned_zeros(self.terms.shape[1])
        self._result = self._sum[: trial.size].reshape(trial.shape)
        self._combine = _kernels.load("series").combine
        if np.abs(self.at(trial_time) - trial).max(initial=0) > TOLERANCE * np.abs(self.terms).max(initial=0):
            raise InputError(f"the wind of {type(case).__name__} is not a fixed combination of its time_factors")

    def weights(self, time: float) -> Floats:
        return (self._to_weights * _factors(self._case, time)).cumsum(axis=1)[:, -1].copy()

    def at(self, time: float) -> Floats:
        """The next call may overwrite the result."""
        if self.terms is None:
            return self._evaluate(time)
        self._combine(self.weights(time), self.terms, self._sum)
        return self._result

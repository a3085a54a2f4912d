"""The weights that take a coarse level to a finer one, in space and in time."""

from functools import cache

import numpy as np

from dycore.arrays import Floats, contract
from dycore.numerics.nodal import lagrange_values

# k1 to k4 of (33) to (36), from the changes that a step has made by its later stages and by its end.
K1, K2, K3, K4 = np.array([[2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, 0], [-2, -4, -2, 6]])


@cache
def shares(ratio: int) -> Floats:
    """What each of five cells in a row gives to each part of the middle one, as [part, cell]: a quartic's integrals."""
    at_cuts = lagrange_values(np.arange(-2.5, 3), np.arange(ratio + 1) / ratio - 0.5)
    return np.ascontiguousarray(np.cumsum(np.diff(at_cuts)[:0:-1], axis=0)[::-1].T)


@cache
def stage_weights(ratio: int, substep: int, stage: int) -> Floats:
    """Of those changes, for a stage of a fine step; stage 0 of substep `ratio` is the end.

    A stage is not the solution at its time. Its ghosts must make the same error as its cells, or the
    order falls: McCorquodale and Colella (2011), Commun. Appl. Math. Comput. Sci. 6(1).
    """
    at, step = substep / ratio, 1 / ratio
    second, third = -3 * K1 + 2 * K2 + 2 * K3 - K4, 4 * (K1 - K2 - K3 + K4)
    value = at * K1 + at**2 / 2 * second + at**3 / 6 * third  # (74)
    rate, bend, nested = K1 + at * second + at**2 / 2 * third, second + at * third, 4 * (K3 - K2)
    factors = [(0, 0, 0, 0), (1 / 2, 0, 0, 0), (1 / 2, 1 / 4, 1 / 16, -1 / 16), (1, 1 / 2, 1 / 8, 1 / 8)][stage]
    terms = np.array([step * rate, step**2 * bend, step**3 * third, step**3 * nested])
    return value + contract(terms.T, np.array(factors))

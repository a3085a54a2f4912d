"""The polynomial that slows one vertical mode.

With x the Laplacian's eigenvalue over its bound, the filter multiplies the divergent part of a tendency by

    q(x) = 1 - x r(x) = (1 - T(nu - (nu + 1) x) / T(nu)) / (slope x),

where T is a Chebyshev polynomial and q(0) = 1. A wave's squared frequency is proportional to x q(x), which ripples
about 1 / slope. Only arithmetic is used, so the polynomial is bitwise the same on any processor.
"""

import itertools
from fractions import Fraction

import numpy as np
from numpy.polynomial import chebyshev

from dycore.arrays import Floats

LARGEST_RIPPLE = 0.4  # 1 / T(nu)
LARGEST_NU = 100.0  # beyond it, the polynomial no longer changes


def filter_series(slowing: float) -> Floats:
    """The Chebyshev coefficients of r in 1 - 2x, of the least degree for which x q(x) <= 1 / slowing^2 up to x = 1."""
    for degree in itertools.count(2):
        nu = _least_ripple(degree, slowing)
        if _ripple_and_slope(degree, nu)[0] <= LARGEST_RIPPLE:
            break
    powers = _in_powers(degree, Fraction(nu))
    series = np.array([Fraction(0)])
    for power in reversed(powers[2:]):  # Horner's rule, with x = (1 - y) / 2
        series = chebyshev.chebsub(series, chebyshev.chebmulx(series)) / 2
        series[0] -= power / powers[1]
    return series.astype(np.float64)


def _ripple_and_slope(degree: int, nu: float) -> tuple[float, float]:
    before, value, derivative_before, derivative = 1.0, nu, 0.0, 1.0
    for _ in range(degree - 1):
        derivative_before, derivative = derivative, 2 * (value + nu * derivative) - derivative_before
        before, value = value, 2 * nu * value - before
    return 1 / value, (nu + 1) * derivative / value


def _least_ripple(degree: int, slowing: float) -> float:
    """The largest nu that slows the waves enough, or 1 if none does."""
    enough, too_little = 1.0, LARGEST_NU
    for _ in range(60):
        middle = (enough + too_little) / 2
        ripple, slope = _ripple_and_slope(degree, middle)
        if (1 + ripple) * slowing * slowing <= slope:
            enough = middle
        else:
            too_little = middle
    return enough


def _in_powers(degree: int, nu: Fraction) -> list[Fraction]:
    """T(nu - (nu + 1) x) in powers of x. The terms cancel too much for floating point."""
    zero, before, now = Fraction(0), [Fraction(1)], [nu, -(nu + 1)]
    for _ in range(degree - 1):
        terms = zip([*now, zero], [zero, *now], [*before, zero, zero], strict=True)
        before, now = now, [2 * (nu * same - (nu + 1) * lower) - earlier for same, lower, earlier in terms]
    return now

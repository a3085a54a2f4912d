"""The largest stable Courant number, from the spectrum of the scheme for a one-dimensional wave."""

import math

import numpy as np

from dycore.numerics.nodal import derivative_matrix, gauss_lobatto
from dycore.numerics.runge_kutta import Method

# Second-order steps amplify nearly undamped waves at any Courant number; this much a step is harmless.
TOLERATED_GROWTH = 1e-6


def courant_limit(degree: int, method: Method, dissipative: bool) -> float:
    """For the element width, to three decimals, so that LAPACK's last bits do not reach the step."""
    nodes, weights = gauss_lobatto(degree + 1)
    shift = np.exp(1j * np.linspace(0, np.pi, 33))
    inflow, outflow = (1.0, 0.0) if dissipative else (0.5, 0.5)
    operator = np.tile(-derivative_matrix(nodes).astype(complex), (len(shift), 1, 1))
    operator[:, 0, 0] -= inflow / weights[0]
    operator[:, 0, -1] += inflow / weights[0] / shift
    operator[:, -1, -1] += outflow / weights[0]
    operator[:, -1, 0] -= outflow / weights[0] * shift
    spectrum = 2 * np.linalg.eigvals(operator)

    stable, unstable = 0.0, 8.0
    while unstable - stable > 1e-5:
        middle = (stable + unstable) / 2
        if np.abs(method.amplification(middle * spectrum)).max() <= 1 + TOLERATED_GROWTH:
            stable = middle
        else:
            unstable = middle
    return math.floor(1000 * stable) / 1000

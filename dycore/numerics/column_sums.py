"""Sums over the layers of columns. Unlike NumPy's, their order does not depend on the number of columns."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats


def column_sum(values: Floats) -> Floats:
    return sum(values[1:], values[0])


def column_integral(mass: Floats, values: Floats, factor: Floats | None = None) -> Floats:
    """The sum of the product over the layers. The arrays are all [layer, point], or without layers all [point]."""
    if mass.ndim == 1:
        return mass * values if factor is None else mass * factor * values
    total = np.zeros(mass.shape[1])
    third = None if factor is None else np.ascontiguousarray(factor)
    _kernels.physics_column_sums.add_products(total, np.ascontiguousarray(mass), np.ascontiguousarray(values), third)
    return total

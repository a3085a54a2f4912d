"""Removes the noise that breaking waves leave in the wind of an atmosphere, before each step of the dynamics."""

import numpy as np
from numpy.polynomial import Legendre

from dycore import _kernels
from dycore.schemes.dg.access import by_field
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator

# The largest part of a mode to remove in one step. The two directions add, and the metric may enlarge it by 1.73.
MOST, MOST_IF_VECTOR_INVARIANT = 0.4, 0.2


class ModeDamping:
    """The highest mode of an element decays at `strength` times its own size over the element's width. Local."""

    def __init__(self, operator: HydrostaticOperator, radius: float, strength: float) -> None:
        grid, vertical, stepper = operator.grid, operator.vertical, operator.twin or operator
        packed = stepper.packed(grid.inverse_metric().swapaxes(0, 1))
        degree = len(grid.nodes) - 1
        polynomial = Legendre.basis(degree)(grid.nodes)
        self._operator, self._metric = operator, packed.reshape(len(packed), 3, -1)
        tables = np.diff(vertical.a), np.diff(vertical.b), degree / 2 * grid.weights * polynomial, polynomial
        self._tables = [table.astype(stepper.dtype) for table in tables]
        self._kernel = _kernels.in_precision(_kernels.dg_mode_damping, stepper.dtype)
        self._per_metre = strength / (2 * grid.half_width * radius)
        self._most = MOST if vertical.isothermal else MOST_IF_VECTOR_INVARIANT

    def damp(self, seconds: float) -> None:
        state = self._operator.in_working_precision().now
        self._kernel.damp(by_field(state), self._metric, *self._tables, seconds * self._per_metre, self._most)

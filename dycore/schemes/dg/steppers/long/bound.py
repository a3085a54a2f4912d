"""The largest eigenvalue of the wave filter's Laplacian, by Lanczos' method. Beyond it, the polynomial diverges."""

import math

import numpy as np

from dycore.arrays import Floats
from dycore.parallel.halo import Halos
from dycore.parallel.reductions import ExactSum, offset
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.steppers.long.design import FilterDesign
from dycore.schemes.dg.steppers.long.wave_filter import WaveFilter

ITERATIONS = 80
MARGIN = 1.01  # Lanczos' estimate is from below
ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Laplacian:
    """Minus the weighted Laplacian of one field on the unit sphere, from the filter's own kernel."""

    def __init__(self, operator: HydrostaticOperator, halos: Halos, density: Floats) -> None:
        profile = np.ones((1, operator.vertical.count))
        design = FilterDesign(0.0, 0.0, 0.0, 1.0, profile, profile, np.ones((1, 2)))
        self._filter, self._packs = WaveFilter(operator, halos, density, design), operator.packs

    def __call__(self, values: Floats) -> Floats:
        source, now, result = self._filter.work[:, 0].swapaxes(0, 1)
        source[:] = result[:] = 0
        self._packs.scatter(values, now)
        self._filter.kernel.first_term()
        return (values - self._packs.gather(result)) / 2


def laplacian_bound(operator: HydrostaticOperator, halos: Halos, density: Floats) -> float:
    """It is rounded up to three digits, so that no processor's rounding changes it. It is MPI-collective."""
    grid, world, laplacian = operator.grid, operator.world, Laplacian(operator, halos, density)
    weight = density * grid.jacobian() * np.outer(grid.weights, grid.weights)

    def product(first: Floats, second: Floats) -> float:
        total = ExactSum()
        total.add(weight * first * second)
        return total.total(world)

    index = np.arange(weight.size, dtype=np.uint64) + np.uint64(offset(world, weight.size)[0])
    residual = (index * index * ODD_MULTIPLIER).reshape(grid.shape) / 2.0**64 - 0.5  # it has every wave in it
    vector, diagonal, norms = np.zeros(grid.shape), [], []
    for _ in range(ITERATIONS):
        norms.append(math.sqrt(product(residual, residual)))
        previous, vector = vector, residual / norms[-1]
        residual = laplacian(vector) - norms[-1] * previous
        diagonal.append(product(residual, vector))
        residual -= diagonal[-1] * vector
    largest = MARGIN * _largest_eigenvalue(diagonal, [0.0, *norms[1:]])
    unit = 10.0 ** (math.floor(math.log10(largest)) - 2)
    return math.ceil(largest / unit) * unit


def _largest_eigenvalue(diagonal: list[float], beside: list[float]) -> float:
    """Of a symmetric tridiagonal matrix, by bisection: a shift is above it if it makes every pivot negative."""

    def is_above(shift: float) -> bool:
        pivot = -1.0
        for own, neighbour in zip(diagonal, beside, strict=True):
            if (pivot := own - shift - neighbour * neighbour / pivot) >= 0:
                return False
        return True

    below, above = 0.0, max(diagonal) + 2 * max(beside)
    for _ in range(50):
        middle = (below + above) / 2
        below, above = (below, middle) if is_above(middle) else (middle, above)
    return above

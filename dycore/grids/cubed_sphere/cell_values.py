"""Point values from cell means, to fourth order. Arrays end in [row, column] of neighbouring cells."""

import numpy as np

from dycore.arrays import Floats, contract
from dycore.numerics.nodal import derivative_matrix, lagrange_values

OFFSETS = np.arange(-2.0, 3.0)  # the cells along an axis that a point's value is interpolated from


def shifted(values: Floats, trim: int, along_i: int = 0, along_j: int = 0) -> Floats:
    """Each cell's neighbour, for all but the outer `trim` layers."""
    rows, columns = values.shape[-2:]
    return values[..., trim + along_j : rows - trim + along_j, trim + along_i : columns - trim + along_i]


def centre_values(means: Floats, areas: Floats) -> Floats:
    """Convert cell means to centre values, in all but the outer layer."""
    values = here = shifted(means, 1)
    for i, j in ((1, 0), (0, 1)):
        before, after = shifted(means, 1, -i, -j), shifted(means, 1, i, j)
        skew = (shifted(areas, 1, i, j) - shifted(areas, 1, -i, -j)) / (48 * shifted(areas, 1))
        values = values - (before + after - 2 * here) / 24 - skew * (after - before)
    return values


class AtCentres:
    """Reads centre values at the centres of all but the outer two layers."""

    def value(self, values: Floats) -> Floats:
        return shifted(values, 2)

    def slope(self, values: Floats, i: int, j: int) -> Floats:
        """The change over one cell in the direction (1, 0) or (0, 1)."""
        near, far = (shifted(values, 2, k * i, k * j) - shifted(values, 2, -k * i, -k * j) for k in (1, 2))
        return (8 * near - far) / 12


class Interpolation:
    """Reads centre values, as [..., point, 5, 5], at points this many cell widths from the middle one."""

    def __init__(self, along_i: Floats, along_j: Floats) -> None:
        self._along_i, self._along_j = lagrange_values(OFFSETS, along_i), lagrange_values(OFFSETS, along_j)

    def value(self, values: Floats) -> Floats:
        changes = values - values[..., 2:3, 2:3]  # so that a constant comes through exactly
        return values[..., 2, 2] + contract(contract(changes, self._along_i[:, :, None]), self._along_j)

    def slope(self, values: Floats, i: int, j: int) -> Floats:
        slopes = contract((values if i else values.swapaxes(-1, -2))[..., None, :], derivative_matrix(OFFSETS).T)
        return self.value(slopes if i else slopes.swapaxes(-1, -2))


Reader = AtCentres | Interpolation

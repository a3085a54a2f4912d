"""Legendre modes of limited total degree on a square, and their values on a tensor product of nodes."""

import numpy as np
from numpy.polynomial import Legendre

from dycore.arrays import Floats, contract
from dycore.numerics.nodal import gauss_lobatto


class ModalBasis:
    """The products P_a(x) P_b(y) with a + b <= degree, a fastest, on `nodes` Gauss-Lobatto nodes each way.

    From degree + 2 nodes on, that rule integrates the product of two modes exactly. The tables are by [a, node].
    """

    def __init__(self, degree: int, nodes: int) -> None:
        self.nodes, weights = gauss_lobatto(nodes)
        polynomials = [Legendre.basis(a) for a in range(degree + 1)]
        self.inverse_mass = np.arange(degree + 1) + 0.5
        self.values = np.array([p(self.nodes) for p in polynomials])
        scale = self.inverse_mass[:, None] * weights
        self.weighted = scale * self.values
        self.weighted_slopes = scale * np.array([p.deriv()(self.nodes) for p in polynomials])
        self._b, self._a = np.array([(b, a) for b in range(degree + 1) for a in range(degree + 1 - b)]).T

    def __len__(self) -> int:
        return len(self._a)

    def project(self, values: Floats) -> Floats:
        """From [..., j, i] to [..., mode]."""
        rows = contract(values[..., None, :], self.weighted.T)
        return contract(np.swapaxes(rows, -1, -2)[..., self._a, :], self.weighted[self._b].T)

    def evaluate(self, modes: Floats) -> Floats:
        """From [..., mode] to [..., j, i]."""
        values: Floats = self.values
        return contract(modes[..., None, None, :], values[self._b, :, None] * values[self._a, None, :])

"""The one-dimensional characteristic Galerkin update along one family of rings."""

import numpy as np
from numpy.polynomial import Legendre, polynomial

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.numerics.lines import gauss_legendre, hull_matrix, power_matrix
from dycore.numerics.nodal import gauss_lobatto
from dycore.schemes.advection.sweep_table import SweepTable
from dycore.schemes.advection.tracer_mass import TracerMass

MAX_NODES = 8  # along an element, in the kernels
SPARE_WEIGHTS = 1.25  # so that their array seldom has to grow


def _basis_tables(n: int, quadrature: str) -> Floats:
    """The fields of Basis in cython_kernels/sldg/line_basis.pxd, for an element from 0 to 1."""
    nodes, weights = gauss_lobatto(n)
    rule_nodes, rule_weights = gauss_legendre(n) if quadrature == "gauss" else (nodes, weights)
    scale = 1 / ((nodes[:, None] - nodes) / 2 + np.eye(n)).prod(axis=1)
    # The mass matrix must come from the same rule, or the sweep is unstable.
    top_mode = Legendre.basis(n - 1)(nodes) * (quadrature == "gauss")
    powers, excess = power_matrix(nodes / 2), np.zeros((n, n))
    for node, weight in enumerate(weights / 2):
        integral = polynomial.polyint(polynomial.polysub(powers[:, node], weight), lbnd=-0.5)
        excess[: n - 1, node] = polynomial.polydiv(integral, (0.25, 0, -1))[0]
    rows = [(1 + nodes) / 2, weights / 2, (1 + rule_nodes) / 2, rule_weights / 2, scale, top_mode]
    return np.vstack([*rows, np.pad(powers, ((0, MAX_NODES - n), (0, 0))), excess])


class Sweep:
    """`aim` works out the weights for a wind, and each `apply` moves the amounts by them. All is collective."""

    def __init__(self, table: SweepTable, amounts: TracerMass, quadrature: str) -> None:
        self.table, self._mass = table, amounts
        grid, tracers = amounts.grid, amounts.tracers
        n, remap = len(grid.nodes), _kernels.sldg_remap
        self._block = n * n * remap.lanes
        table.connect("tracers", amounts.slots * n * n)
        if tracers.with_air:
            table.connect("air", n * n)

        batches = -(-n // remap.lanes)
        self._spans = np.zeros((table.targets * batches, 2), np.int32)
        self._weights = aligned_zeros(0)
        feet, paths = (aligned_zeros(count * batches * n * remap.lanes) for count in (table.targets, len(table.cells)))
        self._trajectories = _kernels.sldg_trajectories.Trajectories(
            table.cells, table.reach, feet, self._spans, paths, _basis_tables(n, quadrature)
        )
        scratch = aligned_zeros(table.longest * self._block)
        self._remap = remap.Remap(
            table.cells, table.starts, self._spans, scratch, grid.weights / 2, hull_matrix(grid.nodes)
        )

    def trace_back(self, wind: Floats, length: float) -> int | None:
        """`wind` is [element, axis, j, i]. Returns the first element whose trajectories failed, if any did."""
        (ghosts,) = self.table.fetch(wind=wind)
        lost = self._trajectories.trace(wind.reshape(len(wind), -1), ghosts, length)
        needed = int(self._spans[:, 1].sum()) * self._block
        if needed > len(self._weights):
            self._weights = aligned_zeros(int(SPARE_WEIGHTS * needed))
        self._trajectories.weigh(self._weights)
        return lost

    def apply(self, outflow: Floats | None = None) -> bool:
        """Returns whether the tracers are still finite. The air that leaves by each side is added to `outflow`."""
        amounts, tracers = self._mass, self._mass.tracers
        if not tracers.with_air:
            (ghosts,) = self.table.fetch(tracers=amounts.values)
            return self._remap.apply(self._weights, amounts.values, ghosts, tracers.limiter)
        ghosts, air_ghosts = self.table.fetch(tracers=amounts.values, air=amounts.air)
        air = amounts.air.reshape(len(amounts.air), -1)
        if outflow is not None:
            self._trajectories.accumulate_outflow(air, air_ghosts, outflow)
        for_bounds = (amounts.bounds(), air.copy(), air_ghosts, air) if tracers.bounded else ()
        self._remap.apply(self._weights, amounts.air, air_ghosts)
        return self._remap.apply(self._weights, amounts.values, ghosts, tracers.limiter, *for_bounds)

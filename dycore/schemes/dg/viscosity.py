"""Viscosity and hyperviscosity for shallow water: a forward Euler step, split from the dynamics."""

import math

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.grids import sphere
from dycore.grids.ghost_faces import GhostFaces
from dycore.numerics.nodal import derivative_matrix
from dycore.parallel.halo import Halos
from dycore.schemes.dg.operator import PackedOperator
from dycore.schemes.dg.stability import JUMP_PENALTY, laplacian_bound

# The step times the bound on the fastest decay rate. Forward Euler is stable up to 2.
DIFFUSION_NUMBER = 1.6


class Viscosity:
    """Adds (nu del^2 - nu_4 del^4) of the surface height, the vorticity and the divergence to their tendencies.

    It keeps no state between steps. Call `put_bottom` before the first. Building it and `diffuse` are MPI-collective.
    """

    def __init__(self, operator: PackedOperator, halos: Halos, radius: float, nu: float, nu_4: float) -> None:
        grid, packs = operator.grid, operator.packs
        self._operator, squared = operator, radius * radius
        self._nu, self._nu_4 = nu / squared, nu_4 / (squared * squared)  # on the unit sphere
        stiffest = laplacian_bound(len(grid.nodes) - 1) / (grid.half_width * grid.half_width)
        fastest = stiffest * (self._nu + self._nu_4 * stiffest)
        self.safe_step = DIFFUSION_NUMBER / fastest if fastest else math.inf

        self._bottom = aligned_zeros(len(packs), *grid.shape[1:], packs.lanes)
        sources, slopes = aligned_zeros(2 if nu_4 else 1, operator.now.size), aligned_zeros(1, 4 * self._bottom.size)
        self._sources, beyond = sources.reshape(-1, *operator.now.shape), grid.domain.neighbours()
        source_ghosts, slope_ghosts = (
            GhostFaces(halos, grid.domain, beyond, packs, grid.nodes, registers, fields, with_vector=True)
            for registers, fields in ((sources, 3), (slopes, 4))
        )
        self._laplacian = _kernels.dg_laplacian.Laplacian(
            sources,
            source_ghosts,
            slopes,
            slope_ghosts,
            self._metric().ravel(),
            np.ascontiguousarray(source_ghosts.links, np.int32),
            packs.interior,
            derivative_matrix(grid.nodes) / grid.half_width,
            grid.weights / (4 * grid.half_width),
            operator.half_lift,
            JUMP_PENALTY * operator.half_lift,
        )

    @staticmethod
    def point_bytes(degree: int, nu_4: float) -> float:
        """The bottom, the metric, the slopes and the sources, and a share of the ghost faces."""
        return 8 * (1 + 4 + 4 + (6 if nu_4 else 3)) + 40 / (degree + 1)

    def _metric(self) -> Floats:
        grid, packs = self._operator.grid, self._operator.packs
        metric, packed = np.empty((4, *grid.shape)), aligned_zeros(len(packs), 4, *self._bottom.shape[1:])
        for part, points in grid.parts():
            (first, second), jacobian = points.contravariant_basis(), points.jacobian
            pairs = (first, first), (first, second), (second, second)
            metric[:, part] = [*(jacobian * sphere.dot(*pair) for pair in pairs), 1 / jacobian]
        for field, values in enumerate(metric):
            packs.scatter(values, packed[:, field])
        return packed

    def put_bottom(self, bottom: Floats) -> None:
        self._operator.packs.scatter(bottom, self._bottom)

    def diffuse(self, seconds: float) -> None:
        state, outflow, sources = self._operator.now, self._operator.outflow, self._sources
        sources[:, :, 1:] = state[:, 1:]
        np.add(state[:, 0], self._bottom, out=sources[:, :, 0])
        if self._nu_4:  # as del^2 (nu q - nu_4 del^2 q), so that both terms share one flux
            self._laplacian.add(0, -self._nu_4, sources[1].ravel(), self._nu, None)
            self._laplacian.add(1, seconds, state.ravel(), 1.0, outflow)
        else:
            self._laplacian.add(0, seconds * self._nu, state.ravel(), 1.0, outflow)

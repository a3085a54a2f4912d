"""Viscosity and hyperviscosity in dg: a forward Euler step, split from the dynamics."""

import math

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.ghost_faces import GhostFaces
from dycore.grids.packs import Packs
from dycore.numerics.nodal import derivative_matrix
from dycore.parallel.halo import Halos
from dycore.schemes.dg.shallow_water.operator import ONE_WIND
from dycore.schemes.dg.stability import JUMP_PENALTY, laplacian_bound

# The step times the bound on the fastest decay rate. Forward Euler is stable up to 2.
DIFFUSION_NUMBER = 1.6


class Viscosity:
    """Adds (nu del^2 - nu_4 del^4) of the surface height, the vorticity and the divergence to their tendencies.

    It keeps no state between steps. Building it and diffusing are MPI-collective.
    """

    def __init__(
        self, grid: CubedSphereGrid, packs: Packs, halos: Halos, radius: float, nu: float, nu_4: float
    ) -> None:
        self._grid, self._packs = grid, packs
        squared, half_lift = radius * radius, 0.5 / (grid.weights[0] * grid.half_width)
        self._nu, self._nu_4 = nu / squared, nu_4 / (squared * squared)  # on the unit sphere

        self._bottom = aligned_zeros(len(packs), *grid.shape[1:], packs.lanes)
        sources, slopes = (
            aligned_zeros(2 if nu_4 else 1, 3 * self._bottom.size),
            aligned_zeros(1, 4 * self._bottom.size),
        )
        self._sources, beyond = (
            sources.reshape(len(sources), len(packs), 3, *self._bottom.shape[1:]),
            grid.domain.neighbours(),
        )
        source_ghosts, slope_ghosts = (
            GhostFaces(halos, grid.domain, beyond, packs, grid.nodes, registers, fields, ONE_WIND)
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
            half_lift,
            JUMP_PENALTY * half_lift,
        )

    def safe_step(self, scale: float = 1.0) -> float:
        """The longest safe step, on elements of `scale` times the width of these."""
        half_width = scale * self._grid.half_width
        stiffest = laplacian_bound(len(self._grid.nodes) - 1) / (half_width * half_width)
        fastest = stiffest * (self._nu + self._nu_4 * stiffest)
        return DIFFUSION_NUMBER / fastest if fastest else math.inf

    @staticmethod
    def point_bytes(degree: int, nu_4: float) -> float:
        """The bottom, the metric, the slopes and the sources, and a share of the ghost faces."""
        return 8 * (1 + 4 + 4 + (6 if nu_4 else 3)) + 40 / (degree + 1)

    def _metric(self) -> Floats:
        grid, packs = self._grid, self._packs
        packed = aligned_zeros(len(packs), 4, *self._bottom.shape[1:])
        for field, values in enumerate([*grid.inverse_metric(), 1 / grid.jacobian()]):
            packs.scatter(values, packed[:, field])
        return packed

    def put_bottom(self, bottom: Floats) -> None:
        self._packs.scatter(bottom, self._bottom)

    def diffuse_wind(self, wind: Floats, seconds: float) -> None:
        """`wind` is one layer's, as [pack, component, j, i, lane]."""
        state = np.zeros(self._sources.shape[1:])
        state[:, 1:] = wind
        self.diffuse(state, seconds, None)
        wind[:] = state[:, 1:]

    def diffuse(self, state: Floats, seconds: float, outflow: Floats | None) -> None:
        """`state` is that of shallow water, whose `put_bottom` comes first."""
        sources = self._sources
        sources[:, :, 1:] = state[:, 1:]
        np.add(state[:, 0], self._bottom, out=sources[:, :, 0])
        if self._nu_4:  # as del^2 (nu q - nu_4 del^2 q), so that both terms share one flux
            self._laplacian.add(0, -self._nu_4, sources[1].ravel(), self._nu, None)
            self._laplacian.add(1, seconds, state.ravel(), 1.0, outflow)
        else:
            self._laplacian.add(0, seconds * self._nu, state.ravel(), 1.0, outflow)

"""Reads and changes the packed state of shallow water in terms of the depth and the eastward and northward wind."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, aligned_zeros
from dycore.grids import sphere
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.schemes.dg.shallow_water.operator import PackedOperator


def packed_basis(grid: CubedSphereGrid, packs: Packs) -> Floats:
    """As in cython_kernels/dg/field_access.pyx."""
    basis = np.empty((grid.shape[0], 4, *grid.shape[1:]))
    for part, points in grid.parts():
        first, second = (sphere.to_east_north(*points.lon_lat, a) for a in points.covariant_basis())
        basis[part] = np.stack([*first, *second], axis=1)
    packed = aligned_zeros(len(packs), *basis.shape[1:], packs.lanes)
    packs.scatter(basis, packed)
    return packed.reshape(len(packs), 4, -1)


class FieldAccess:
    def __init__(self, operator: PackedOperator) -> None:
        self._operator, self._kernels = operator, _kernels.dg_field_access
        self._basis = packed_basis(operator.grid, operator.packs)
        self._elements = np.ascontiguousarray(operator.packs.element)

    def _state(self) -> Floats:
        return self._operator.now.reshape(len(self._elements), 3, -1)

    def read(self) -> Fields:
        fields = dict(zip(("depth", "u", "v"), np.empty((3, self._operator.grid.lon.size)), strict=True))
        self._kernels.read(self._state(), self._basis, self._elements, *fields.values())
        return fields

    def add(self, increments: Fields, weight: float) -> None:
        u, v = increments.get("u"), increments.get("v")
        if (u is None) != (v is None):
            u, v = (np.zeros(len(self._operator.grid.points.lon)) if part is None else part for part in (u, v))
        self._kernels.add(self._state(), self._basis, self._elements, weight, increments.get("depth"), u, v)

    def divergence(self) -> Floats:
        """On the unit sphere. It is the scheme's own curl of the wind turned to the left. Collective."""
        state, wind = self._state(), self.read()
        kept = state.copy()
        state[:, 1:] = 0
        self.add({"u": -wind["v"], "v": wind["u"]}, 1.0)
        curl = self._operator.curl()
        state[:] = kept
        return (curl / self._operator.grid.jacobian()).ravel()

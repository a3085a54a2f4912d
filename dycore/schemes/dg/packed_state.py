"""The state of dg in the layout of its kernels, with a twin in single precision where that takes the steps."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, aligned_zeros
from dycore.grids import sphere
from dycore.grids.cubed_sphere import panels
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.elements import ElementGrid
from dycore.grids.ghost_faces import GhostFaces
from dycore.grids.packs import TILE_SIDE, Packs
from dycore.numerics.runge_kutta import Method
from dycore.parallel.halo import Halos
from dycore.schemes.time_stepping import RegisterCycle


def lane_count(single: bool = False) -> int:
    return _kernels.dg_shallow_water.lanes * (2 if single else 1)


def packs_of(grid: ElementGrid, single: bool = False, tile: int = TILE_SIDE) -> Packs:
    on_boundary = (grid.domain.neighbours().rank != grid.domain.rank).any(axis=1)
    return Packs.of_tiles(grid.domain, on_boundary, lane_count(single), tile)


def packed_basis(grid: CubedSphereGrid, packs: Packs) -> Floats:
    """As in cython_kernels/dg/wind_basis.pxd."""
    basis = np.empty((grid.shape[0], 4, *grid.shape[1:]))
    for part, points in grid.parts():
        first, second = (sphere.to_east_north(*points.lon_lat, a) for a in points.covariant_basis())
        basis[part] = np.stack([*first, *second], axis=1)
    packed = aligned_zeros(len(packs), *basis.shape[1:], packs.lanes)
    packs.scatter(basis, packed)
    return packed.reshape(len(packs), 4, -1)


def _by_value(packed: Floats) -> Floats:
    return packed.reshape(len(packed), -1, packed.shape[-1])


class PackedState:
    """The registers of a Runge-Kutta method, with their ghosts. Arrays go in and out as [element, j, i].

    Everything but the steps works on doubles. The state passes to the twin before a step, and comes back only when it
    is asked for. That round trip changes no bit, so results do not depend on how often it is made.
    """

    twin: Self | None = None

    def __init__(
        self, grid: ElementGrid, method: Method, halos: Halos, packs: Packs, names: Sequence[str], vectors: range
    ) -> None:
        """`vectors` is as for GhostFaces. The lanes of the packs decide the precision."""
        self.packs, self._field = packs, {name: field for field, name in enumerate(names)}
        self.dtype = np.dtype(np.float64 if packs.lanes == lane_count() else np.float32)
        self._shape = (len(packs), len(names), *grid.shape[1:], packs.lanes)
        self.registers, self.cycle = self.zeros(method.registers, math.prod(self._shape)), RegisterCycle(method)
        self.ghosts = GhostFaces(
            halos, grid.domain, grid.domain.neighbours(), packs, grid.nodes, self.registers, len(names), vectors
        )
        # The twin stores its first field as a departure from this, as in cython_kernels/dg/conversion.pyx.
        self._reference, self._fine_below = np.zeros((len(packs), 0, packs.lanes)), 0.0
        self._twin_is_ahead = False

    def zeros(self, *shape: int) -> Floats:
        return aligned_zeros(*shape, dtype=self.dtype)

    def packed(self, values: Floats) -> Floats:
        """[element, ...] as [pack, ..., lane]."""
        packed = self.zeros(len(self.packs), *values.shape[1:], self.packs.lanes)
        self.packs.scatter(values, packed)
        return packed

    def catch_up(self) -> None:
        """Take the state back from the twin, if that has it."""
        if self.twin and self._twin_is_ahead:
            self._twin_is_ahead = False
            kernel = _kernels.in_precision(_kernels.dg_conversion, self.twin.dtype)
            kernel.widen(_by_value(self.twin.now), self._reference, _by_value(self.now))

    def catch_up_with_remainder(self) -> None:
        """Take over only the twin's change, so that the state keeps what is too fine for single precision.

        Unlike the round trip, this affects the result, so it must follow every step or none.
        """
        if self.twin and self._twin_is_ahead:
            self._twin_is_ahead = False
            kernel = _kernels.in_precision(_kernels.dg_conversion, self.twin.dtype)
            kernel.widen_change(_by_value(self.twin.now), self._reference, self._fine_below, _by_value(self.now))

    @property
    def current(self) -> int:
        """The register that holds the state."""
        self.catch_up()
        return self.cycle.current

    @property
    def now(self) -> Floats:
        """The state, as [pack, field, j, i, lane]."""
        return self.registers[self.current].reshape(self._shape)

    def in_working_precision(self) -> Self:
        """Returns the one that takes the steps, this or its twin, which now has the state."""
        if self.twin and not self._twin_is_ahead:
            kernel = _kernels.in_precision(_kernels.dg_conversion, self.twin.dtype)
            kernel.narrow(_by_value(self.now), self._reference, self._fine_below, _by_value(self.twin.now))
            self._twin_is_ahead = True
        return self.twin or self

    def put(self, name: str, values: Floats) -> None:
        self.packs.scatter(values, self.now[:, self._field[name]])

    def get(self, name: str) -> Floats:
        return self.packs.gather(self.now[:, self._field[name]])

    def axes_and_links(
        self, grid: CubedSphereGrid, half_lift: float, mass_factor: float, wind_divisor: float
    ) -> tuple[Floats, Integers]:
        """As in cython_kernels/dg/shallow_water.pyx, with those scales of the two penalties."""
        blocks, element = grid.domain.blocks, self.packs.element
        # Packs whose lanes lie in the same columns, or rows, share one table.
        indices, axis = np.unique(np.concatenate([blocks.i[element], blocks.j[element]]), return_inverse=True, axis=0)
        tangent = panels.cell_tangents(grid.domain.resolution, indices, grid.nodes).transpose(0, 2, 1)
        squared, axes = tangent * tangent, self.zeros(len(indices), 5, *tangent.shape[1:])
        penalty = half_lift * np.sqrt(1 + squared)
        axes[:] = np.stack([tangent, squared, 1 / (1 + squared), penalty * mass_factor, penalty / wind_divisor], axis=1)
        return axes.ravel(), np.ascontiguousarray(np.hstack([self.ghosts.links, axis.reshape(2, -1).T]), np.int32)

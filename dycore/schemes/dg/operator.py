"""Holds the state in the layout of cython_kernels/dg.pyx, and steps it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.geometry import panels
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import Method
from dycore.parallel.packs import Packs
from dycore.parallel.world import World
from dycore.schemes.dg.ghosts import FIELDS, GhostFaces
from dycore.schemes.dg.grid import NodalGrid


class PackedOperator:
    """Arrays go in and out as [element, j, i]. Fill the fixed fields and the state, then `prepare`."""

    def __init__(self, grid: NodalGrid, method: Method, world: World) -> None:
        self._grid = grid
        self._kernels = _kernels.load("dg")
        beyond = grid.domain.neighbours()
        self.packs = Packs(grid.domain.blocks, (beyond.rank != world.rank).any(axis=1), self._kernels.lanes)
        self._shape = (len(self.packs), FIELDS, *grid.shape[1:], self.packs.lanes)
        self._fixed = aligned_zeros(*self._shape)
        self._registers = aligned_zeros(method.registers, self._fixed.size)
        self._current = 0
        self._moves = [method.moves(register) for register in range(method.registers)]
        self.ghosts = GhostFaces(world, grid.domain, beyond, self.packs, grid.nodes, self._registers)
        self._kernel: Any = None

    def put(self, field: int, values: Floats) -> None:
        self.packs.scatter(values, self._registers[self._current].reshape(self._shape)[:, field])

    def get(self, field: int) -> Floats:
        return self.packs.gather(self._registers[self._current].reshape(self._shape)[:, field])

    def put_fixed(self, field: int, values: Floats) -> None:
        self.packs.scatter(values, self._fixed[:, field])

    def prepare(self, gravity: float, penalty_speed: float) -> None:
        grid, blocks, element = self._grid, self._grid.domain.blocks, self.packs.element
        # Packs whose lanes lie in the same columns, or rows, share one table.
        indices, axis = np.unique(np.concatenate([blocks.i[element], blocks.j[element]]), return_inverse=True, axis=0)
        tangent = panels.cell_tangents(grid.domain.resolution, indices, grid.nodes).transpose(0, 2, 1)
        secant2 = 1 + tangent * tangent
        axes = aligned_zeros(len(indices), 3, *tangent.shape[1:])
        axes[:] = np.stack([tangent, 1 / secant2, np.sqrt(secant2)], axis=1)
        self._kernel = self._kernels.Operator(
            self._registers,
            self._fixed.ravel(),
            axes.ravel(),
            self.ghosts.values,
            np.ascontiguousarray(np.hstack([self.ghosts.links, axis.reshape(2, -1).T]), np.int32),
            derivative_matrix(grid.nodes) / grid.half_width,
            1 / (grid.weights[0] * grid.half_width),
            gravity,
            penalty_speed,
        )

    def step(self, dt_over_radius: float, forcing: Callable[[float], Floats] | None = None) -> bool:
        """One time step. Returns whether this rank's state is still finite with a positive depth.

        `forcing` takes a fraction of the step to the change, as [field, element, j, i], that its rate then
        would make in the whole step.
        """
        advance, ghosts, interior, count = (
            self._kernel.advance,
            self.ghosts,
            self.packs.interior,
            len(self.packs),
        )
        moves = self._moves[self._current]
        healthy = True
        for move in moves:
            source, target, terms, step, time = move
            last = move is moves[-1]
            ghosts.begin(source)
            healthy &= advance(source, target, terms, step * dt_over_radius, last, 0, interior)
            if interior < count:
                ghosts.end()
                healthy &= advance(source, target, terms, step * dt_over_radius, last, interior, count)
            if forcing:
                change = forcing(time)[:, self.packs.element].transpose(1, 0, 3, 4, 2)
                self._registers[target].reshape(self._shape)[:] += step * change
        self._current = moves[-1].target
        return healthy

    def curl(self) -> Floats:
        """The Jacobian times the vorticity, both on the unit sphere."""
        self.ghosts.begin(self._current)
        self.ghosts.end()
        packed = np.empty((self._shape[0], *self._shape[2:]))
        self._kernel.curl(self._current, packed)
        return self.packs.gather(packed)

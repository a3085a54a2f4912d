"""Holds the state in the layout of cython_kernels/dg.pyx and dg_transport.pyx, and steps it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.geometry import panels
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import Method, Move
from dycore.parallel.world import World
from dycore.schemes.dg.ghosts import GhostFaces
from dycore.schemes.dg.packs import Packs
from dycore.schemes.nodal.grid import ElementGrid, NodalGrid

FIELDS = 3  # of shallow water: the depth, then two covariant components


def _stage_weights(method: Method) -> Floats:
    """The weight of each stage's tendency in the whole step: Butcher's b."""
    weights = np.zeros((len(method.stages) + 1, len(method.stages)))  # [state, tendency]
    for k, stage in enumerate(method.stages):
        weights[k + 1] = weights[k] + sum(w * (weights[k] - weights[state]) for state, w in stage.weights.items())
        weights[k + 1, k] = stage.step
    return weights[-1]


class PackedState:
    """The registers of a Runge-Kutta method, with their ghosts. Arrays go in and out as [element, j, i]."""

    def __init__(self, grid: ElementGrid, method: Method, world: World, fields: int, with_wind: bool) -> None:
        beyond = grid.domain.neighbours()
        self.packs = Packs(grid.domain.blocks, (beyond.rank != world.rank).any(axis=1), _kernels.load("dg").lanes)
        self._shape = (len(self.packs), fields, *grid.shape[1:], self.packs.lanes)
        self.registers = aligned_zeros(method.registers, math.prod(self._shape))
        self._current = 0
        self._moves = [method.moves(register) for register in range(method.registers)]
        self.ghosts = GhostFaces(world, grid.domain, beyond, self.packs, grid.nodes, self.registers, fields, with_wind)

    @property
    def now(self) -> Floats:
        """The state, as [pack, field, j, i, lane]."""
        return self.registers[self._current].reshape(self._shape)

    def put(self, field: int, values: Floats) -> None:
        self.packs.scatter(values, self.now[:, field])

    def get(self, field: int) -> Floats:
        return self.packs.gather(self.now[:, field])

    def moves(self) -> list[tuple[Move, bool]]:
        """The stages of the next step, and whether each is the last. The state is then that stage's result."""
        moves = self._moves[self._current]
        self._current = moves[-1].target
        return [(move, move is moves[-1]) for move in moves]

    def overlap(self, source: int, kernel: Callable[..., bool], arguments: tuple[Any, ...]) -> bool:
        """Run a kernel on the interior packs while the ghosts of a register travel, and then on the others."""
        interior, count = self.packs.interior, len(self.packs)
        self.ghosts.begin(source)
        healthy = kernel(*arguments, 0, interior)
        if interior < count:
            self.ghosts.end()
            healthy &= kernel(*arguments, interior, count)
        return healthy


class PackedOperator(PackedState):
    """Shallow water. Fill the fixed fields and the state, then `prepare`."""

    def __init__(self, grid: NodalGrid, method: Method, world: World) -> None:
        super().__init__(grid, method, world, FIELDS, with_wind=True)
        self._grid = grid
        self._kernels = _kernels.load("dg")
        self._fixed = aligned_zeros(*self._shape)
        self._kernel: Any = None
        self._outflow: Floats | None = None
        self._stage_weights = _stage_weights(method)

    def tally_outflow(self) -> Floats:
        """An array, [pack, side, lane], to which every step adds what it takes from an element's mean of J h."""
        self._outflow = aligned_zeros(len(self.packs), 4, self.packs.lanes)
        return self._outflow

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
            self.registers,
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
        healthy = True
        for stage, ((source, target, terms, step, time), last) in enumerate(self.moves()):
            if self._outflow is not None:
                share = self._stage_weights[stage] * dt_over_radius / (4 * self._grid.half_width)
                self._kernel.tally(self._outflow, share * self._grid.weights)
            healthy &= self.overlap(source, self._kernel.advance, (source, target, terms, step * dt_over_radius, last))
            if forcing:
                change = forcing(time)[:, self.packs.element].transpose(1, 0, 3, 4, 2)
                self.registers[target].reshape(self._shape)[:] += step * change
        return healthy

    def curl(self) -> Floats:
        """The Jacobian times the vorticity, both on the unit sphere."""
        self.ghosts.begin(self._current)
        self.ghosts.end()
        packed = np.empty((self._shape[0], *self._shape[2:]))
        self._kernel.curl(self._current, packed)
        return self.packs.gather(packed)

"""Scheme fvleg: the evolution operator of rkdleg on values that are reconstructed from cell means."""

import dataclasses
from collections.abc import Callable
from typing import ClassVar

from dycore import _kernels
from dycore.arrays import Floats, Integers, aligned_zeros
from dycore.grids.cubed_sphere import cells, ghost_stencils
from dycore.grids.cubed_sphere.blocked_grid import BlockedGrid
from dycore.grids.cubed_sphere.blocks import SPAN, Blocks, address
from dycore.grids.cubed_sphere.ghost_cells import GhostCells, ghost_traffic
from dycore.grids.cubed_sphere.tiling import Tiling
from dycore.numerics.runge_kutta import Move
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.schemes.protocol import Problem, Size
from dycore.schemes.rkdleg.base import EvolutionOptions, FluxFormScheme, Recipe
from dycore.schemes.rkdleg.skeleton import FIELDS, Solver
from dycore.schemes.rkdleg.terms import NodalTerms

REACH = 2  # cells, of the wider reconstruction


class EvolutionVolumes(FluxFormScheme):
    """Finite volumes with the operator of rkdleg, for comparison: linear at degree 1, and WENO5 at degree 4."""

    Options = EvolutionOptions
    degrees = (1, 4)  # linear, and WENO5
    default_degree = 4
    recipes: ClassVar[dict[int, Recipe]] = {1: Recipe(0, 3, "ssprk2", 0.5), 4: Recipe(0, 4, "rk4", 0.8)}

    def __init__(self, problem: Problem, world: World) -> None:
        n, blocks = problem.resolution, Blocks(Tiling.of(problem.resolution), world.rank, world.size)
        grid = BlockedGrid(blocks, self.recipes[problem.degree].nodes - 1, problem.case.radius)
        super().__init__(problem, world, grid, Solver("evolution", problem.options.shear_damping))
        self._ghosts = GhostCells(self.halos, blocks, scalars=1, vector=True)
        self._blocks = self._ghosts.new_array()
        self._kernels, self._widest = _kernels.rkdleg_volumes, blocks.tiling.widest
        self._jacobians = aligned_zeros(len(blocks), SPAN, SPAN)  # the cells' means
        window = blocks.window(REACH)
        self._jacobians[:, window, window] = cells.areas(n, *blocks.padded(REACH)[1:]) / cells.spacing(n) ** 2
        places = blocks.places[self._packs.element].ravel()
        self._own_jacobians, self._addresses = self._jacobians.ravel()[places], address(places, FIELDS)

    @classmethod
    def size(cls, problem: Problem) -> Size:
        ghost_stencils.check_resolution(problem.resolution)
        return super().size(problem)._replace(blocks=Tiling.of(problem.resolution).total, block_name="blocks")

    @classmethod
    def block_points(cls, problem: Problem) -> Integers:
        blocks = Blocks(Tiling.of(problem.resolution), 0, 1)
        return blocks.columns * blocks.rows * cls.recipes[problem.degree].nodes ** 2

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        """The traces follow the ghosts: a layer of sides, with all their nodes, for each three layers of cells."""
        ghosts = ghost_traffic(Tiling.of(problem.resolution), ranks, FIELDS)
        with_traces = 1 + cls.recipes[problem.degree].nodes / ghost_stencils.LAYERS
        return dataclasses.replace(
            ghosts, messages=2 * ghosts.messages, bytes_received=with_traces * ghosts.bytes_received
        )

    def _start(self, registers: Floats, terms: NodalTerms) -> None:
        self._kernel = self._kernels.Volumes(
            registers,
            self._skeleton.traces,
            terms.arrays,
            self._blocks.ravel(),
            self._addresses,
            aligned_zeros(registers.shape[1]),
            self._grid.weights,
            2 * self._grid.half_width,
        )

    def _fill_blocks(self, register: int) -> None:
        """Ghosts are made from means by area; the state, and so the reconstruction, has the Jacobian in it."""
        state = self._registers[register].ravel()
        self._kernels.spread(state, self._own_jacobians, self._addresses, self._blocks.ravel())
        self._ghosts.fill(self._blocks)
        self._kernels.weigh(self._blocks, self._jacobians, self._widest)

    def _stage(self, move: Move, step: float, check: bool) -> bool:
        self._fill_blocks(move.source)
        self._kernel.prepare()
        healthy = True
        for start, stop in self._skeleton.sweep():
            healthy &= self._kernel.advance(move.source, move.target, move.terms, step, start, stop)
        return healthy or not check

    def _nodal_values(self) -> Callable[[slice], Floats]:
        packs = self._packs
        values = aligned_zeros(len(packs), FIELDS, *self._grid.shape[1:], packs.lanes)
        self._fill_blocks(self._rotation.current)
        self._kernel.prepare(values.ravel())
        return lambda part: values[packs.pack[part], ..., packs.lane[part]].swapaxes(0, 1)

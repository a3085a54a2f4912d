"""Scheme fvleg: the evolution operator of rkdleg on values that are reconstructed from cell means."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.grids.cubed_sphere import cells, ghost_stencils
from dycore.grids.cubed_sphere.blocked_grid import BlockedGrid
from dycore.grids.cubed_sphere.blocks import SPAN, Blocks, address
from dycore.grids.cubed_sphere.ghost_cells import GhostCells, ghost_traffic
from dycore.grids.cubed_sphere.tiling import Tiling
from dycore.numerics.runge_kutta import Stage
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.schemes.cost import CostModel
from dycore.schemes.protocol import Problem
from dycore.schemes.rkdleg.base import EvolutionOptions, FluxFormScheme, Recipe
from dycore.schemes.rkdleg.skeleton import FIELDS, Flux
from dycore.schemes.rkdleg.terms import NodalTerms

REACH = 2  # cells, of the wider reconstruction


class EvolutionVolumes(FluxFormScheme[EvolutionOptions]):
    """Finite volumes with the operator of rkdleg, for comparison: linear at degree 1, and WENO5 at degree 4."""

    options_type = EvolutionOptions
    degrees = (1, 4)  # linear, and WENO5
    default_degree = 4
    recipes: ClassVar[dict[int, Recipe]] = {1: Recipe(0, 3, "ssprk2", 0.5), 4: Recipe(0, 4, "rk4", 0.8)}

    def __init__(self, problem: Problem[ShallowWaterCase, EvolutionOptions], world: World) -> None:
        n, blocks = problem.resolution, Blocks(Tiling.of(problem.resolution), world.rank, world.size)
        grid = BlockedGrid(blocks, self.recipes[problem.degree].nodes - 1, problem.case.radius)
        super().__init__(problem, world, grid, Flux("evolution", problem.options.shear_damping))
        self._ghosts = GhostCells(self.halos, blocks, scalars=1, vector=True)
        self._blocks = self._ghosts.new_array()
        self._kernels, self._widest = _kernels.rkdleg_volumes, blocks.tiling.widest
        self._jacobians = aligned_zeros(len(blocks), SPAN, SPAN)  # the cells' means
        window = blocks.window(REACH)
        self._jacobians[:, window, window] = cells.areas(n, *blocks.padded(REACH)[1:]) / cells.spacing(n) ** 2
        indices = blocks.indices[self._packs.element].ravel()
        self._own_jacobians, self._addresses = self._jacobians.ravel()[indices], address(indices, FIELDS)

    @classmethod
    def cost(cls, problem: Problem[ShallowWaterCase, EvolutionOptions]) -> CostModel:
        ghost_stencils.check_resolution(problem.resolution)
        tiling, nodes = Tiling.of(problem.resolution), cls.recipes[problem.degree].nodes

        def traffic(ranks: int) -> Traffic:
            """The traces follow the ghosts: a layer of sides, with all their nodes, for each three layers of cells."""
            ghosts = ghost_traffic(tiling, FIELDS, ranks)
            with_traces = (1 + nodes / ghost_stencils.LAYERS) * ghosts.bytes_received
            return replace(ghosts, messages=2 * ghosts.messages, bytes_received=with_traces)

        cost = replace(super().cost(problem), blocks=tiling.total, block_name="blocks", traffic=traffic)
        return replace(cost, block_points=lambda: Blocks(tiling, 0, 1).sizes * nodes**2)

    def _start(self, registers: Floats, terms: NodalTerms) -> None:
        self._kernel = self._kernels.Volumes(
            registers,
            self._skeleton.traces,
            terms.arrays,
            self._blocks.ravel(),
            self._addresses,
            aligned_zeros(registers.shape[1]),
            self.grid.weights,
            2 * self.grid.half_width,
        )

    def _fill_blocks(self, register: int) -> None:
        """Ghosts are made from means by area; the state, and so the reconstruction, has the Jacobian in it."""
        state = self._registers[register].ravel()
        self._kernels.spread(state, self._own_jacobians, self._addresses, self._blocks.ravel())
        self._ghosts.fill(self._blocks)
        self._kernels.weigh(self._blocks, self._jacobians, self._widest)

    def _stage(self, stage: Stage, step: float, check: bool) -> bool:
        self._fill_blocks(stage.source)
        self._kernel.prepare()
        healthy = True
        for start, stop in self._skeleton.sweep():
            healthy &= self._kernel.advance(stage.source, stage.target, stage.terms, step, start, stop)
        return healthy or not check

    def _nodal_values(self) -> Callable[[slice], Floats]:
        packs = self._packs
        values = aligned_zeros(len(packs), FIELDS, *self.grid.shape[1:], packs.lanes)
        self._fill_blocks(self._cycle.current)
        self._kernel.prepare(values.ravel())
        return lambda part: values[packs.pack[part], ..., packs.lane[part]].swapaxes(0, 1)

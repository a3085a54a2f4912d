"""The part of fv4 that all its equations share: the steps, the regridding and the checkpoint."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from dycore.arrays import Fields, Shapes, weighted
from dycore.grids.cubed_sphere import ghost_stencils
from dycore.grids.cubed_sphere.blocks import Blocks
from dycore.grids.cubed_sphere.ghost_cells import ghost_traffic
from dycore.grids.cubed_sphere.tiling import Tiling
from dycore.io.restart.checkpoint import EVEN_SHARE
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.cost import CostModel
from dycore.schemes.fv4 import observation
from dycore.schemes.fv4.grid import RefinedGrid
from dycore.schemes.fv4.hierarchy import Hierarchy
from dycore.schemes.fv4.level import STAGE_TIMES, block_bytes
from dycore.schemes.fv4.options import Options
from dycore.schemes.fv4.terms import CaseT, Constants, EquationTerms
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.time_stepping import Step


class FourthOrderFV(Scheme[CaseT, Options]):
    terms_type: type[EquationTerms[CaseT]]
    options_type = Options
    degrees = range(3, 4)
    default_degree = 3
    has_nodes = False

    grid: RefinedGrid

    def __init__(self, problem: Problem[CaseT, Options], world: World) -> None:
        super().__init__(problem, world)
        with world.together():
            self._terms = self.terms_type(problem.case, problem.tracers)
        self._base = Blocks(Tiling.of(problem.resolution), world.rank, world.size)
        self._hierarchy = Hierarchy(self.halos, self._terms, problem.options, self._base)
        self.grid = RefinedGrid(self._terms, self._hierarchy)
        self.refinement = self.grid if self.options.levels > 1 else None
        self._regrid_every = self.options.interval(problem.resolution)

    @classmethod
    def cost(cls, problem: Problem[CaseT, Options]) -> CostModel:
        """Counts the base level only: the cost of the others is not known until they form."""
        ghost_stencils.check_resolution(problem.resolution)
        problem.options.check(problem.case, problem.resolution)
        terms, tiling, points = (
            cls.terms_type(problem.case, problem.tracers),
            Tiling.of(problem.resolution),
            6 * problem.resolution**2,
        )
        fields = len(terms.names)
        bytes_per_point = block_bytes(terms) * tiling.total / points + 80 + 40 * fields
        work = len(STAGE_TIMES), partial(ghost_traffic, tiling, fields), lambda: Blocks(tiling, 0, 1).sizes
        cost = CostModel(points, tiling.total, "blocks", bytes_per_point, fields * points, *work)
        return replace(cost, refined_blocks=problem.options.tilings(tiling)[-1].total)

    def project(self) -> None:
        self._hierarchy.start(self._terms.survey(self.world, self._base))
        self._hierarchy.project()
        self.grid.forget_points()

    def restore(self, state: Fields) -> None:
        world, hierarchy = self.world, self._hierarchy
        hierarchy.start(Constants(*restored_numbers(world, state["constants"])))
        for field, name in enumerate(self._terms.names):
            self._base.put(hierarchy.levels[0].state, field, state[self.problem.state_name(name)])
        names = [name for number in range(1, len(hierarchy.tilings)) if (name := f"level_{number}") in state]
        hierarchy.arrange([state[f"{name}_blocks"].astype(np.int64) for name in names])
        for name, level in zip(names, hierarchy.levels[1:], strict=True):
            window = level.blocks.window(0)
            level.state[: len(level.blocks), :, window, window] = state[name]
        hierarchy.prepare()
        self.grid.forget_points()

    def state_shapes(self) -> Shapes:
        shapes: Shapes = dict.fromkeys(map(self.problem.state_name, self._terms.names), self._base.indices.shape)
        shapes["constants"] = shape_of_numbers(self.world, len(Constants._fields))
        for number, tiling in enumerate(self._hierarchy.tilings[1:], 1):
            shapes[f"level_{number}_blocks"] = (EVEN_SHARE,)
            shapes[f"level_{number}"] = (EVEN_SHARE, len(self._terms.names), tiling.widest, tiling.widest)
        return shapes

    def state(self) -> Fields:
        """The base level has one array of cells for each field. A refined level has `level_k_blocks`, its blocks'
        positions on the curve, and `level_k` as [block, field, row, column], with zeros beyond a narrow block.
        """
        base, *refined = self._hierarchy.levels
        names = map(self.problem.state_name, self._terms.names)
        state = {name: base.blocks.get(base.state, field) for field, name in enumerate(names)}
        state["constants"] = stored_numbers(self.world, self._terms.constants)
        for k, level in enumerate(refined, 1):
            blocks, window = level.blocks, level.blocks.window(0)
            state[f"level_{k}_blocks"] = blocks.own.astype(np.float64)
            state[f"level_{k}"] = np.where(blocks.inside()[:, None], level.state[: len(blocks), :, window, window], 0)
        return state

    def stable_step(self, cfl: float | None) -> float:
        return self._terms.stable_step(self.world, self._base, self._hierarchy.levels[0].state, cfl)

    @np.errstate(all="ignore")  # a failed solution carries on
    def _take_step(self, step: Step) -> Failure | None:
        due = self._regrid_every and step.number and step.number % self._regrid_every == 0
        if due and self._hierarchy.regrid(step.time()):
            self.grid.forget_points()
        self._hierarchy.take_step(step)
        return self._hierarchy.failure

    def fields(self) -> Fields:
        self._hierarchy.fill_ghosts()
        found = [(observation.fields(self._terms, level), bare) for level, bare in self._hierarchy.uncovered()]
        return {name: np.concatenate([fields[name][bare] for fields, bare in found]) for name in found[0][0]}

    @cached_property
    def access(self) -> FieldAccess:
        return FieldAccess(self._prognostic_fields, self._add_to_fields, passes_to_set=self._terms.passes_to_set)

    def _prognostic_fields(self) -> Fields:
        found = [
            (self._terms.mean_fields(level.means(), partial(self.grid.duals, level)), bare)
            for level, bare in self._hierarchy.uncovered()
        ]
        return {name: np.concatenate([fields[name][bare] for fields, bare in found]) for name in found[0][0]}

    @property
    def point_count(self) -> int:
        return len(self._base.indices)

    def _add_to_fields(self, increments: Fields, weight: float) -> None:
        terms, first = self._terms, 0
        given = np.array(
            weighted(increments, self.case.equations.prognostic or terms.names, weight, self.grid.points.lon.shape)
        )
        for level, bare in self._hierarchy.uncovered():
            means, on_level = level.means(), np.zeros((len(given), len(level.blocks.indices)))
            count = len(level.blocks.indices[bare])
            on_level[:, bare], first = given[:, first : first + count], first + count
            changes = terms.state_increments(means, list(on_level), partial(self.grid.duals, level))
            for field, change in enumerate(changes, terms.fixed):
                level.blocks.put(level.state, field, means[field] + change)
        for coupling in reversed(self._hierarchy.couplings):
            coupling.average_down()

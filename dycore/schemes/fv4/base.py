"""What fv4 does alike for all its equations: the steps, the regridding and the checkpoint."""

from functools import partial

import numpy as np

from dycore.arrays import Fields, Shapes
from dycore.grids.cubed_sphere import ghost_stencils
from dycore.grids.cubed_sphere.blocks import Blocks
from dycore.grids.cubed_sphere.ghost_cells import ghost_traffic
from dycore.grids.cubed_sphere.tiling import Tiling
from dycore.parallel.world import World
from dycore.schemes.cost import CostModel
from dycore.schemes.fv4 import observation, storage
from dycore.schemes.fv4.grid import RefinedGrid
from dycore.schemes.fv4.hierarchy import Hierarchy
from dycore.schemes.fv4.level import STAGE_TIMES, block_bytes
from dycore.schemes.fv4.options import Options
from dycore.schemes.fv4.terms import CaseT, EquationTerms
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.time_stepping import Step


class FourthOrderFV(Scheme[CaseT, Options]):
    terms_type: type[EquationTerms[CaseT]]
    options_type = Options
    degrees = range(3, 4)
    default_degree = 3

    grid: RefinedGrid

    def __init__(self, problem: Problem[CaseT, Options], world: World) -> None:
        super().__init__(problem, world)
        with world.together():
            self._terms = self.terms_type(problem.case)
        self._base = Blocks(Tiling.of(problem.resolution), world.rank, world.size)
        self._hierarchy = Hierarchy(self.halos, self._terms, problem.options, self._base)
        self.grid = RefinedGrid(self._terms, self._hierarchy)
        self.refinement = self.grid if self.options.levels > 1 else None
        self._regrid_every = self.options.interval(problem.resolution)

    @classmethod
    def cost(cls, problem: Problem[CaseT, Options]) -> CostModel:
        """Of the base level: what the others need is known only as they form."""
        ghost_stencils.check_resolution(problem.resolution)
        problem.options.check(problem.case, problem.resolution)
        terms, tiling, points = cls.terms_type(problem.case), Tiling.of(problem.resolution), 6 * problem.resolution**2
        fields = len(terms.names)
        bytes_per_point = block_bytes(terms) * tiling.total / points + 80 + 40 * fields
        work = len(STAGE_TIMES), partial(ghost_traffic, tiling, fields), lambda: Blocks(tiling, 0, 1).sizes
        return CostModel(points, tiling.total, "blocks", bytes_per_point, fields * points, *work)

    def project(self) -> None:
        self._hierarchy.start(self._terms.survey(self.world, self._base))
        self._hierarchy.project()
        self.grid.forget_points()

    def restore(self, state: Fields) -> None:
        storage.restore(self.world, self._terms, self._hierarchy, state)
        self.grid.forget_points()

    def state_shapes(self) -> Shapes:
        return storage.shapes(self.world, self._terms, self._base, self._hierarchy.tilings)

    def state(self) -> Fields:
        return storage.state(self.world, self._terms, self._hierarchy)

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

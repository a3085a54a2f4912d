"""Scheme fv4 for shallow water and transport."""

from functools import cached_property

import numpy as np

from dycore.arrays import Fields, Floats, Integers, Mask, pieces
from dycore.equations.shallow_water import SHALLOW_WATER
from dycore.equations.transport import TRANSPORT
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells, ghost_stencils
from dycore.grids.cubed_sphere.blocks import ABSENT, Blocks
from dycore.grids.cubed_sphere.ghost_cells import ghost_traffic
from dycore.grids.cubed_sphere.tiling import Tiling
from dycore.grids.mesh import GridLevel, Mesh, Points
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.schemes.fv4 import observation, storage
from dycore.schemes.fv4.hierarchy import Hierarchy
from dycore.schemes.fv4.level import STAGE_TIMES, block_bytes
from dycore.schemes.fv4.options import Options
from dycore.schemes.fv4.shallow_water import ShallowWater
from dycore.schemes.fv4.terms import EquationTerms
from dycore.schemes.fv4.transport import Transport
from dycore.schemes.protocol import Problem, Scheme, Size


def _terms(problem: Problem) -> EquationTerms:
    case = problem.case
    if case.equations is SHALLOW_WATER and case.tracer_count:
        raise InputError("scheme fv4 carries tracers in transport cases only; in shallow water, try dg")
    return ShallowWater(case) if case.equations is SHALLOW_WATER else Transport(case)


class FourthOrderFV(Scheme):
    """Fourth-order finite volumes, with optional refinement in space and time (McCorquodale et al. 2015)."""

    equations = (SHALLOW_WATER, TRANSPORT)
    Options = Options
    degrees = range(3, 4)
    default_degree = 3
    many_tracers = True

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        with world.together():
            self._terms = _terms(problem)
        self._base = Blocks(Tiling.of(problem.resolution), world.rank, world.size)
        self._grid = Hierarchy(self.halos, self._terms, problem.options, self._base)

    @classmethod
    def uniform(cls, problem: Problem) -> Problem:
        return Problem(problem.case, Options(), problem.resolution, problem.degree)

    @classmethod
    def size(cls, problem: Problem) -> Size:
        """Of the base level: what the others need is known only as they form."""
        ghost_stencils.check_resolution(problem.resolution)
        problem.options.check(problem.case, problem.resolution)
        terms, tiling, points = _terms(problem), Tiling.of(problem.resolution), 6 * problem.resolution**2
        fields = len(terms.names)
        bytes_per_point = block_bytes(terms) * tiling.total / points + 80 + 40 * fields
        return Size(points, tiling.total, "blocks", bytes_per_point, fields * points, len(STAGE_TIMES))

    @classmethod
    def block_points(cls, problem: Problem) -> Integers:
        blocks = Blocks(Tiling.of(problem.resolution), 0, 1)
        return blocks.columns * blocks.rows

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        return ghost_traffic(Tiling.of(problem.resolution), ranks, len(_terms(problem).names))

    def project(self) -> None:
        self._grid.start(self._terms.survey(self.world, self._base))
        self._grid.project()
        self._forget_points()

    def restore(self, state: Fields) -> None:
        storage.restore(self.world, self._terms, self._grid, state)
        self._forget_points()

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return storage.shapes(self.world, self._terms, self._base, self._grid.tilings)

    def state(self) -> Fields:
        return storage.state(self.world, self._terms, self._grid)

    def stable_step(self, cfl: float | None) -> float:
        return self._terms.stable_step(self.world, self._base, self._grid.levels[0].state, cfl)

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        interval = self.problem.options.interval(self.problem.resolution)
        with np.errstate(all="ignore"):  # a failed solution carries on
            for step in steps:
                if interval and step and step % interval == 0 and self._grid.regrid(step * dt):
                    self._forget_points()
                self._grid.step(step, dt, fraction)
        self.failure = self._grid.failure

    @cached_property
    def points(self) -> Points:  # type: ignore[override]
        """The cells that no finer one covers, level by level."""
        chosen = [(level.blocks, level.blocks.places[bare]) for level, bare in self._grid.uncovered()]
        return observation.points_of(self.problem.case.radius, chosen)

    def _forget_points(self) -> None:
        vars(self).pop("points", None)

    def fields(self) -> Fields:
        self._grid.fill_ghosts()
        found = [(observation.fields(self._terms, level), bare) for level, bare in self._grid.uncovered()]
        return {name: np.concatenate([fields[name][bare] for fields, bare in found]) for name in found[0][0]}

    def levels(self) -> list[GridLevel]:
        if self.problem.options.levels == 1:
            return []
        self._grid.fill_ghosts()
        return [
            GridLevel(
                observation.points_of(self.problem.case.radius, [(level.blocks, level.blocks.places)]),
                observation.fields(self._terms, level),
                level.blocks.mesh,
            )
            for level in self._grid.levels
        ]

    def coverage(self) -> list[float]:
        shares = [level.blocks.coverage() for level in self._grid.levels[1:]]
        return shares + [0.0] * (self.problem.options.levels - 1 - len(shares))

    @property
    def refined_evaluations(self) -> int:
        return self._grid.refined_evaluations

    def _finest(self, lon: Floats, lat: Floats) -> tuple[Integers, Integers]:
        """The finest level at each place, and the rank that holds it there."""
        direction, (finest, owner) = sphere.position(lon, lat), np.zeros((2, len(lon)), np.int64)
        for number, level in enumerate(self._grid.levels):
            rank = level.blocks.find(cells.containing(level.blocks.resolution, direction)[0]).rank
            finest[rank != ABSENT], owner[rank != ABSENT] = number, rank[rank != ABSENT]
        return finest, owner

    def owns(self, lon: Floats, lat: Floats) -> Mask:
        return self._finest(lon, lat)[1] == self.world.rank

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        sampled: Fields = {name: np.empty(len(lon)) for name in fields}
        finest = self._finest(lon, lat)[0]
        for number, level in enumerate(self._grid.levels):
            here = np.flatnonzero(finest == number)
            for some in (here[part] for part in pieces(len(here), 16)):
                found = observation.sample(self._terms, level, lon[some], lat[some])
                for name, values in sampled.items():
                    values[some] = found[name]
        return sampled

    def mesh(self) -> Mesh:
        return self._base.mesh()

"""Scheme fv4 for shallow water and transport."""

from collections import defaultdict

import numpy as np

from dycore.arrays import Fields, Floats, Mask, pieces
from dycore.cases.shallow_water import SHALLOW_WATER
from dycore.cases.transport import TRANSPORT
from dycore.errors import InputError
from dycore.geometry import cells, ghost_stencils, sphere
from dycore.geometry.mesh import Mesh
from dycore.geometry.tiling import Tiling
from dycore.parallel.blocks import PLANE, Blocks
from dycore.parallel.ghost_cells import ghost_traffic
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.parameters import Parameters
from dycore.schemes.fv4 import observation
from dycore.schemes.fv4.level import STAGE_TIMES, Level
from dycore.schemes.fv4.physics import Constants, Physics
from dycore.schemes.fv4.shallow_water import ShallowWater
from dycore.schemes.fv4.steady import SteadyPlanes
from dycore.schemes.fv4.transport import Transport
from dycore.schemes.protocol import Failure, Problem, Scheme, Size


class Options(Parameters):
    pass


def _physics(problem: Problem) -> Physics:
    case = problem.case
    if case.equations is SHALLOW_WATER and case.tracer_count:
        raise InputError("scheme fv4 carries tracers in transport cases only, not in shallow water")
    return ShallowWater(case) if case.equations is SHALLOW_WATER else Transport(case)


class FourthOrderFV(Scheme):
    """Fourth-order finite volumes on blocks (McCorquodale et al. 2015)."""

    equations = (SHALLOW_WATER, TRANSPORT)
    Options = Options
    degrees = range(3, 4)
    default_degree = 3
    many_tracers = True

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        self._physics = _physics(problem)
        self._blocks = Blocks(Tiling.of(problem.resolution), world.rank, world.size)
        self._levels: list[Level] = []
        self.points = observation.points_of(problem.case.radius, [(self._blocks, self._blocks.places)])

    @classmethod
    def size(cls, problem: Problem) -> Size:
        ghost_stencils.check_resolution(problem.resolution)
        physics, tiling, points = _physics(problem), Tiling.of(problem.resolution), 6 * problem.resolution**2
        fields = len(physics.names)
        in_blocks = 8 * PLANE * tiling.total * (len(STAGE_TIMES) * fields + physics.planes)
        bytes_per_point = in_blocks / points + 80 + 40 * fields
        return Size(points, tiling.total, "blocks", bytes_per_point, fields * points, len(STAGE_TIMES))

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        return ghost_traffic(Tiling.of(problem.resolution), ranks, len(_physics(problem).names))

    def _start(self, constants: Constants) -> Level:
        self.close()
        self.failure, self._physics.constants = None, constants
        self._levels = [Level(self.world, self._physics, self._blocks, SteadyPlanes(self._physics))]
        self._levels[0].tally_for()
        return self._levels[0]

    def project(self) -> None:
        level = self._start(self._physics.survey(self.world, self._blocks))
        level.project()
        level.spread_fixed()

    def restore(self, state: Fields) -> None:
        level = self._start(Constants(*self.world.broadcast(state["constants"].tolist())))
        for field, name in enumerate(self._physics.names):
            self._blocks.put(level.state, field, state[name])
        level.spread_fixed()

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(self._physics.names, self._blocks.places.shape)
        return shapes | {"constants": (len(Constants._fields) * self.world.is_root,)}

    def state(self) -> Fields:
        state = {name: self._blocks.get(self._levels[0].state, k) for k, name in enumerate(self._physics.names)}
        return state | {"constants": np.array(self._physics.constants if self.world.is_root else [])}

    def stable_step(self, cfl: float | None) -> float:
        return self._physics.stable_step(self.world, self._blocks, self._levels[0].state, cfl)

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        with np.errstate(all="ignore"):
            for step in steps:
                for stage, part in enumerate(STAGE_TIMES):
                    healthy = self._levels[0].stage(stage, (step + fraction * part) * dt, fraction * dt)
                if not healthy and self.failure is None:
                    self.failure = self._find_failure(step + 1, self._levels[0])

    def _find_failure(self, step: int, level: Level) -> Failure:
        blocks = level.blocks
        depth = self._physics.faults(np.array([blocks.get(level.state, k) for k in range(level.ghosts.fields)]))
        cell = np.argmin(depth > 0, keepdims=True)
        finite = np.isfinite(depth[cell].item())
        what = f"the depth fell to {depth[cell].item():.3g} m" if finite else "the solution became NaN or infinite"
        lon, lat = cells.centres(blocks.resolution, blocks.cells_at(blocks.places[cell])).lon_lat
        position = blocks.own[blocks.places[cell] // PLANE].item()
        return Failure(step, position, what, sphere.describe_place(lon.item(), lat.item()))

    def fields(self) -> Fields:
        (level,) = self._levels
        level.ghosts.fill(level.state)
        return observation.scalar_fields(self._physics, level) | observation.wind_fields(self._physics, level)

    def owns(self, lon: Floats, lat: Floats) -> Mask:
        holder = cells.containing(self._blocks.resolution, sphere.position(lon, lat))[0]
        return self._blocks.find(holder).rank == self.world.rank

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        sampled: Fields = defaultdict(lambda: np.empty(len(lon)))
        for part in pieces(len(lon), 16):
            for name, values in observation.sample(self._physics, self._levels[0], lon[part], lat[part]).items():
                sampled[name][part] = values
        return {name: sampled[name] for name in fields}

    def mesh(self) -> Mesh:
        return self._blocks.mesh()

    @property
    def halo_seconds(self) -> float:
        return sum(halo.seconds for level in self._levels for halo in level.halos)

    def close(self) -> None:
        for level in self._levels:
            for halo in level.halos:
                halo.close()

"""What mmf does alike for all its equations: the mesh, the checkpoint, the steps and the sampling."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from dycore.arrays import Fields, Floats, Mask, pieces
from dycore.grids import sphere
from dycore.grids.mesh import Mesh
from dycore.grids.surface.decomposition import side_traffic
from dycore.grids.surface.frames import Pair, SurfacePoints
from dycore.grids.surface.grid import SurfaceGrid
from dycore.grids.surface.triangulation import Surface
from dycore.io.output.metadata import FieldInfo
from dycore.numerics.runge_kutta import Move
from dycore.numerics.triangle import node_count
from dycore.parallel.partition import Partition, Traffic
from dycore.parallel.world import World
from dycore.schemes.mmf import source
from dycore.schemes.mmf.operator import METHOD, PackedOperator
from dycore.schemes.mmf.options import Options
from dycore.schemes.protocol import Failure, Problem, Scheme, Size

DEFAULT_RESOLUTION = 5  # 500 triangles


# A dry run counts the messages of a mesh no larger than this, on no fewer ranks, and scales them.
SURVEYED_TRIANGLES, SURVEYED_RANKS = 100_000, 32

# By degree: 0.85 of the least limit found for noise on gravity waves, light and a tracer, on several meshes.
COURANT_NUMBERS = {1: 0.62, 2: 0.35, 3: 0.235, 4: 0.167, 5: 0.125, 6: 0.096, 7: 0.076, 8: 0.062}


def crossing_rate(points: SurfacePoints, wind: Pair | None, wave_speed: Floats | float) -> float:
    """The largest sum of the signal speeds through a triangle's sides, times their lengths, over twice its area."""
    metric = points.metric(points.local)
    rate: Floats | float = 0.0
    for first, second in (metric[0], metric[1], metric[0] + metric[1]):
        rate += wave_speed * np.sqrt(first * first + second * second)
        rate += np.abs(first * wind[0] + second * wind[1]) if wind else 0.0
    return float(np.max(rate / points.jacobian))


class SurfaceDG(Scheme):
    """The grid and `points` come with `project` or `restore`, since a restart has its mesh from the checkpoint."""

    Options = Options
    degrees = range(1, 9)
    default_degree = 5

    _kernel_equations: ClassVar[str]
    _steady: ClassVar[tuple[str, ...]] = ()  # nodal arrays of the state that the kernel does not step
    _vector: ClassVar[tuple[str, str] | None] = None  # the fields that are a vector's eastward and northward parts

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        self._case, self._names = problem.case, self._prognostic(problem)

    @classmethod
    @abstractmethod
    def _prognostic(cls, problem: Problem) -> Sequence[str]: ...

    @classmethod
    @abstractmethod
    def _trace_values(cls, problem: Problem) -> int:
        """How many the kernel leaves at each point of a side."""

    @classmethod
    @abstractmethod
    def _bytes_per_point(cls, problem: Problem) -> float: ...

    @abstractmethod
    def _initial(self, lon: Floats, lat: Floats, heading: Floats) -> Fields:
        """The prognostic and steady arrays at some nodes. Local."""

    @abstractmethod
    def _prepare(self) -> None:
        """Make the kernel's coefficients. Local."""

    @abstractmethod
    def _take(self, move: Move, time: float, length: float) -> bool:
        """One stage, at that time, of a step of that length. Returns whether the state is still sound."""

    @abstractmethod
    def _fastest_rate(self) -> float:
        """This rank's largest `crossing_rate`. Local."""

    @classmethod
    def default_resolution(cls, options: Any) -> int:
        return DEFAULT_RESOLUTION if options.mesh is None else 1

    @classmethod
    def extra_fields(cls, problem: Problem) -> dict[str, FieldInfo]:
        units = "1" if problem.case.seconds_per_day == 1 else "m"
        return {"distance": FieldInfo(units, "distance from the origin", steady=True)}

    @classmethod
    def size(cls, problem: Problem) -> Size:
        triangles, order, star_shaped = source.outline(problem)
        nodes, mesh_values = node_count(problem.degree), 3 + 3 * node_count(order)
        return Size(
            triangles * nodes,
            triangles,
            "triangles",
            cls._bytes_per_point(problem) + (200 + 16 * mesh_values) / nodes,
            triangles * (mesh_values + nodes * (len(cls._prognostic(problem)) + len(cls._steady))),
            len(METHOD.stages),
            star_shaped,
        )

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        triangles = source.outline(problem).triangles
        resolution = min(
            problem.resolution, max(1, int(problem.resolution * math.sqrt(SURVEYED_TRIANGLES / triangles)))
        )
        corners = source.all_corners(problem.options, resolution)
        fewer = min(ranks, len(corners), max(SURVEYED_RANKS, ranks * len(corners) // triangles))
        found = side_traffic(corners, fewer, 8 * cls._side_width(problem))
        wider = math.sqrt(triangles * fewer / (len(corners) * ranks))  # a rank's part, than in the survey
        interior = np.maximum(1 - (1 - found.interior_fraction) / wider, 0)
        return Traffic(found.messages, found.bytes_received * wider, interior, resolution == problem.resolution)

    @classmethod
    def _side_width(cls, problem: Problem) -> int:
        return cls._trace_values(problem) * (problem.degree + 1)

    def project(self) -> None:
        self._grid = grid = SurfaceGrid(self.problem, self.world, self._new_share())
        state: Fields = {name: np.empty(grid.shape) for name in (*self._names, *self._steady)}
        lon, lat, heading = grid.points.lon, grid.points.lat, grid.heading.reshape(2, -1)
        with self.world.together():
            for part in pieces(len(lon)):
                found = self._initial(lon[part], lat[part], heading[:, part])
                for name, values in state.items():
                    values.ravel()[part] = found[name]
        self._start(state)

    def _new_share(self) -> Surface:
        with self.world.together():
            share = source.triangles(self.problem, self._run())
        source.forget_file()
        return share

    def _run(self) -> range:
        return Partition(source.outline(self.problem).triangles, self.world.size).range_of(self.world.rank)

    def restore(self, state: Fields) -> None:
        share = Surface(state[source.CORNERS].astype(np.int64), state[source.NODES])
        self._grid = SurfaceGrid(self.problem, self.world, share)
        self._start(state)

    def _start(self, state: Fields) -> None:
        problem, self.points, self.failure = self.problem, self._grid.points, None
        self._with_g = problem.options.frames == "aligned-g"
        self._operator = PackedOperator(
            self._grid, self.halos, self._kernel_equations, len(self._names), self._trace_values(problem), self._with_g
        )
        for field, name in enumerate(self._names):
            self._operator.put(field, state[name])
        self._fixed = {name: state[name] for name in self._steady}
        with self.world.together():
            self._prepare()

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        count, order = len(self._run()), source.outline(self.problem).order
        nodal = dict.fromkeys((*self._names, *self._steady), (count, node_count(self.problem.degree)))
        return {**nodal, source.CORNERS: (count, 3), source.NODES: (count, 3, node_count(order))}

    def _stepped(self) -> list[Floats]:
        return [self._operator.get(field) for field in range(len(self._names))]

    def state(self) -> Fields:
        corners, nodes = self._grid.share
        mesh = {source.CORNERS: corners.astype(np.float64), source.NODES: nodes}
        return dict(zip(self._names, self._stepped(), strict=True)) | self._fixed | mesh

    def stable_step(self, cfl: float | None) -> float:
        with self.world.together():
            rate = self._fastest_rate()
        return (cfl or COURANT_NUMBERS[self.problem.degree]) * self._case.radius / self.world.max(rate)[0]

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        length = fraction * dt
        for step in steps:
            healthy = True
            for move in self._operator.rotation.step():
                healthy &= self._take(move, step * dt + move.time * length, length)
            if not healthy and self.failure is None:
                point, what = self._fault()
                where = sphere.describe_place(self.points.lon[point], self.points.lat[point])
                self.failure = Failure(step + 1, self._grid.first + point // self._grid.shape[1], what, where)

    def _fault(self) -> tuple[int, str]:
        """The first point that has gone wrong, and how."""
        return int(np.isfinite(self._stepped()).all(axis=0).argmin()), "the solution became NaN or infinite"

    def _flat(self, fields: Fields) -> Fields:
        """As `fields` returns them."""
        distance = self._case.radius * self._grid.distance
        return {name: values.ravel() for name, values in (fields | {"distance": distance}).items()}

    def owns(self, lon: Floats, lat: Floats) -> Mask:
        return self._grid.owns(lon, lat)

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        return self._grid.interpolate(fields, self._vector, lon, lat)

    def mesh(self) -> Mesh:
        return self._grid.mesh()

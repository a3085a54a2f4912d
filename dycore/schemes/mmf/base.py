"""The part of mmf that all its equations share: the mesh, the checkpoint, the steps and the sampling."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, pieces, weighted
from dycore.equations.maxwell import MaxwellCase
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.equations.transport import TransportCase
from dycore.fields import STEADY, FieldInfo
from dycore.grids.surface.decomposition import side_traffic
from dycore.grids.surface.frames import Pair, SurfacePoints
from dycore.grids.surface.grid import SurfaceGrid
from dycore.grids.surface.triangulation import Surface
from dycore.numerics.runge_kutta import Stage
from dycore.numerics.triangle import node_count
from dycore.parallel.partition import Partition, Traffic
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.cost import CostModel
from dycore.schemes.mmf import source
from dycore.schemes.mmf.operator import METHOD, PackedOperator
from dycore.schemes.mmf.options import Options
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.time_stepping import Step

# A dry run counts the messages of a mesh no larger than this, on no fewer ranks, and scales them.
SURVEYED_TRIANGLES, SURVEYED_RANKS = 100_000, 32

# By degree: 0.85 of the least limit found for noise on gravity waves, light and a tracer, on several meshes.
COURANT_NUMBERS = {1: 0.62, 2: 0.35, 3: 0.235, 4: 0.167, 5: 0.125, 6: 0.096, 7: 0.076, 8: 0.062}


def scaled_metric(points: SurfacePoints) -> Floats:
    return points.metric(points.local) / points.jacobian


def crossing_rate(metric: Floats, wind: Pair | None, wave_speed: Floats | float) -> float:
    """The largest sum of the signal speeds through a triangle's sides, times their lengths, over twice its area."""
    rate: Floats | float = 0.0
    for first, second in (metric[0], metric[1], metric[0] + metric[1]):
        rate += wave_speed * np.sqrt(first * first + second * second)
        rate += np.abs(first * wind[0] + second * wind[1]) if wind else 0.0
    return float(np.max(rate))


class Layout(NamedTuple):
    prognostic: Sequence[str]
    trace_values: int  # how many the kernel stores at each point of a side
    bytes_per_point: float


CaseT = TypeVar("CaseT", bound=ShallowWaterCase | TransportCase | MaxwellCase)


class SurfaceDG(Scheme[CaseT, Options]):
    """`project` or `restore` makes the grid, since a restart takes its mesh from the checkpoint."""

    options_type = Options
    degrees = range(1, 9)
    default_degree = 5

    _kernel_equations: ClassVar[str]
    _coefficients: Floats
    _steady: ClassVar[tuple[str, ...]] = ()  # nodal arrays of the state that the kernel does not step

    grid: SurfaceGrid

    def __init__(self, problem: Problem[CaseT, Options], world: World) -> None:
        super().__init__(problem, world)
        self._names, self._trace_values, _ = self._layout(problem)
        self._state_names = [problem.state_name(name) for name in self._names]

    @classmethod
    @abstractmethod
    def _layout(cls, problem: Problem[CaseT, Options]) -> Layout: ...

    @abstractmethod
    def _initial(self, lon: Floats, lat: Floats, heading: Floats) -> Fields:
        """The prognostic and steady arrays at some nodes. Local."""

    @abstractmethod
    def _prepare(self) -> None:
        """Make the kernel's coefficients. Local."""

    def _take_stage(self, step: Step, stage: Stage, last: bool) -> bool:
        return self._operator.take_stage(stage, self._coefficients, step.length / self.case.radius, last)

    @abstractmethod
    def _fastest_rate(self) -> float:
        """This rank's largest `crossing_rate`. Local."""

    @classmethod
    def extra_fields(cls, problem: Problem[CaseT, Options]) -> dict[str, FieldInfo]:
        return {"distance": FieldInfo("m" if problem.case.has_units else "1", "distance from the origin", "", STEADY)}

    @classmethod
    def cost(cls, problem: Problem[CaseT, Options]) -> CostModel:
        triangles, order, star_shaped = source.outline(problem)
        nodes, mesh_values = node_count(problem.degree), 3 + 3 * node_count(order)
        return CostModel(
            triangles * nodes,
            triangles,
            "triangles",
            cls._layout(problem).bytes_per_point + (200 + 16 * mesh_values) / nodes,
            triangles * (mesh_values + nodes * (len(cls._layout(problem).prognostic) + len(cls._steady))),
            len(METHOD.stages),
            partial(cls._traffic, problem),
            star_shaped=star_shaped,
        )

    @classmethod
    def _traffic(cls, problem: Problem[CaseT, Options], ranks: int) -> Traffic:
        triangles = source.outline(problem).triangles
        affordable = int(problem.resolution * math.sqrt(SURVEYED_TRIANGLES / triangles))
        resolution = min(problem.resolution, max(1, affordable))
        corners = source.all_corners(problem.options, resolution)
        fewer = min(ranks, len(corners), max(SURVEYED_RANKS, ranks * len(corners) // triangles))
        found = side_traffic(corners, fewer, 8 * cls._layout(problem).trace_values * (problem.degree + 1))
        wider = math.sqrt(triangles * fewer / (len(corners) * ranks))  # a rank's width over that in the survey
        interior = np.maximum(1 - (1 - found.interior_fraction) / wider, 0)
        return Traffic(found.messages, found.bytes_received * wider, interior, resolution == problem.resolution)

    def project(self) -> None:
        with self.world.together():
            share = source.triangles(self.problem, self._own_range())
        source.forget_file()
        if self.options.fit_radius and self.options.mesh is None and not self.options.exact_geometry:
            share = source.with_mean_radius_one(self.world, share, self.options.axis_ratio)
        grid = self._make_grid(share)
        state: Fields = {name: np.empty(grid.shape) for name in (*self._names, *self._steady)}
        lon, lat, heading = grid.points.lon, grid.points.lat, grid.heading.reshape(2, -1)
        with self.world.together():
            for part in pieces(len(lon)):
                found = self._initial(lon[part], lat[part], heading[:, part])
                for name, values in state.items():
                    values.ravel()[part] = found[name]
        self._start(state)

    def _make_grid(self, share: Surface) -> SurfaceGrid:
        exact_ratio = self.options.axis_ratio if self.options.exact_geometry else None
        self.grid = SurfaceGrid(self.world, share, self.problem.degree, self.case.radius, exact_ratio)
        return self.grid

    def _own_range(self) -> range:
        return Partition(source.outline(self.problem).triangles, self.world.size).range_of(self.world.rank)

    def restore(self, state: Fields) -> None:
        self._make_grid(Surface(state[source.CORNERS].astype(np.int64), state[source.NODES]))
        self._start({name: state[self.problem.state_name(name)] for name in (*self._names, *self._steady)})

    def _start(self, state: Fields) -> None:
        shape = len(self._names), self._trace_values
        self._operator = PackedOperator(self.grid, self.halos, self._kernel_equations, *shape, self.options)
        for field, name in enumerate(self._names):
            self._operator.put(field, state[name])
        self._fixed = {name: state[name] for name in self._steady}
        with self.world.together():
            self._prepare()

    def state_shapes(self) -> Shapes:
        count, order = len(self._own_range()), source.outline(self.problem).order
        nodal = dict.fromkeys((*self._state_names, *self._steady), (count, node_count(self.problem.degree)))
        return {**nodal, source.CORNERS: (count, 3), source.NODES: (count, 3, node_count(order))}

    def _stepped(self) -> list[Floats]:
        return [self._operator.get(field) for field in range(len(self._names))]

    def state(self) -> Fields:
        corners, nodes = self.grid.share
        mesh = {source.CORNERS: corners.astype(np.float64), source.NODES: nodes}
        return dict(zip(self._state_names, self._stepped(), strict=True)) | self._fixed | mesh

    def stable_step(self, cfl: float | None) -> float:
        with self.world.together():
            rate = self._fastest_rate()
        return (cfl or COURANT_NUMBERS[self.problem.degree]) * self.case.radius / self.world.max(rate)[0]

    def _take_step(self, step: Step) -> Failure | None:
        if self._operator.cycle.take_step(step, self._take_stage) or self.failure:
            return None
        return self._invalid_state(step, dict(zip(self._names, self._stepped(), strict=True)))

    @property
    def point_count(self) -> int:
        return len(self._own_range()) * node_count(self.problem.degree)

    @cached_property
    def access(self) -> FieldAccess:
        return FieldAccess(self._prognostic_fields, self._add_to_fields)

    def _prognostic_fields(self) -> Fields:
        return self.fields()

    def _add_to_fields(self, increments: Fields, weight: float) -> None:
        state, names = self._stepped(), self.case.equations.prognostic or self._names
        changes = self._state_increments(state, weighted(increments, names, weight, self.grid.shape))
        for field, (values, change) in enumerate(zip(state, changes, strict=True)):
            self._operator.put(field, values + change)

    def _state_increments(self, state: list[Floats], increments: list[Floats]) -> list[Floats]:
        """The increments of the stepped arrays, from those of the prognostic fields."""
        return increments

    def _flat(self, fields: Fields) -> Fields:
        """Add the distance and flatten the arrays, for `fields`."""
        distance = self.case.radius * self.grid.distance
        return {name: values.ravel() for name, values in (fields | {"distance": distance}).items()}

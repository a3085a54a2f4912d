"""What the schemes for transport on Gauss-Lobatto nodes have in common: all but the step itself."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats, contract, pieces
from dycore.equations.base import Equations
from dycore.equations.tracers import AIR
from dycore.equations.transport import PLANE_TRANSPORT, TRANSPORT, wind_at
from dycore.equations.wind_series import spread_times
from dycore.grids.cubed_sphere.decomposition import CubeDomain, face_traffic
from dycore.grids.elements import ElementGrid, NodalGrid
from dycore.grids.plane.decomposition import PlaneDomain
from dycore.grids.plane.grid import PlaneGrid
from dycore.io.output.metadata import FieldInfo
from dycore.numerics.nodal import derivative_matrix
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.parameters import Parameters
from dycore.schemes.advection.on_grid import GridScheme
from dycore.schemes.advection.tracers import Limiter, Tracers
from dycore.schemes.protocol import Problem, Size

SURVEYED_TIMES = 13
TRACER_BYTES = 26  # a point: the state, a copy of it, and the field


class TransportOptions(Parameters):
    limiter: Limiter = "none"
    air: Annotated[bool, "carry the air too and make tracers ratios to it, as limiter=bounds always does"] = False


class Extremes(NamedTuple):
    """Of the wind over the standard run, with lengths in elements."""

    speed: float  # along either grid line
    both_speeds: float  # their sum
    stretching: float  # the slope of the speed along its own line


def _carries_air(problem: Problem) -> bool:
    return problem.options.air or problem.options.limiter == "bounds"


def _build_grid(problem: Problem, world: World) -> ElementGrid:
    case, place = problem.case, (problem.resolution, world.rank, world.size)
    if case.equations.on_sphere:
        return NodalGrid(CubeDomain(*place), problem.degree, case.radius)
    return PlaneGrid(PlaneDomain(*place), problem.degree, case.extent)


class NodalTransport(GridScheme):
    equations: ClassVar[tuple[Equations, ...]] = (TRANSPORT, PLANE_TRANSPORT)
    default_degree = 3
    many_tracers = True

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        self._case, self._grid = problem.case, _build_grid(problem, world)
        self._tracers = Tracers(self._case, self._grid, world, problem.options.limiter, _carries_air(problem))
        self._gradients = self._grid.gradients()
        self.points = self._grid.points

    @abstractmethod
    def _put(self, name: str, values: Floats) -> None: ...

    @abstractmethod
    def _get(self, name: str) -> Floats: ...

    @classmethod
    def extra_fields(cls, problem: Problem) -> dict[str, FieldInfo]:
        return {AIR: FieldInfo("1", "density of the air")} if _carries_air(problem) else {}

    @staticmethod
    def _amounts(problem: Problem) -> int:
        return problem.case.tracer_count + _carries_air(problem)

    @classmethod
    def _size(cls, problem: Problem, fixed_bytes: float, bytes_per_amount: float, evaluations: int) -> Size:
        elements = (6 if problem.case.equations.on_sphere else 1) * problem.resolution**2
        points, amounts = elements * (problem.degree + 1) ** 2, cls._amounts(problem)
        bytes_per_point = fixed_bytes + (TRACER_BYTES + bytes_per_amount) * amounts
        return Size(points, elements, "elements", bytes_per_point, amounts * points, evaluations)

    @classmethod
    def _traffic(cls, problem: Problem, ranks: int, values_per_face: int) -> Traffic:
        domain = CubeDomain if problem.case.equations.on_sphere else PlaneDomain
        return face_traffic(problem.resolution, ranks, 8 * values_per_face * cls._amounts(problem), domain)

    def _wind(self, time: float) -> Floats:
        """The contravariant wind in elements per unit time, as [element, axis, j, i]. Local."""
        grid = self._grid
        wind = np.empty((grid.shape[0], 2, *grid.shape[1:]))
        for part in pieces(len(wind), len(grid.nodes) ** 2):
            lon, lat = grid.lon[part], grid.lat[part]
            u, v = (values.reshape(lon.shape) for values in wind_at(self._case, lon.ravel(), lat.ravel(), time))
            for axis, (east, north) in enumerate(self._gradients[:, :, part]):
                wind[part, axis] = east * u + north * v
        return wind

    @cached_property
    def _extremes(self) -> Extremes:
        slope = 2 * derivative_matrix(self._grid.nodes).T
        times = spread_times(self._case, SURVEYED_TIMES)
        found = []
        with self.world.together():
            if (first := self._case.time_factors(0.0)) is not None:
                # Where the factors repeat, so does the wind.
                times = [0.0, *(time for time in times if not np.array_equal(self._case.time_factors(time), first))]
            for wind in map(self._wind, times):
                lines, speed = (wind[:, 0], wind[:, 1].swapaxes(1, 2)), np.abs(wind)
                stretching = max(np.abs(contract(line[..., None, :], slope)).max() for line in lines)
                found.append((speed.max(), (speed[:, 0] + speed[:, 1]).max(), stretching))
        # In a calm, one element in the standard run stands in for the speed.
        calm = 1 / (self._case.days * self._case.seconds_per_day)
        return Extremes(*np.maximum(self.world.max(*np.max(found, axis=0)), calm).tolist())

    def project(self) -> None:
        self.failure = None
        self._tracers.project(self._put)

    def restore(self, state: Fields) -> None:
        self.failure = None
        self._tracers.restore(self._put, state)

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return self._tracers.state_shapes()

    def state(self) -> Fields:
        return self._tracers.state(self._get)

    def fields(self) -> Fields:
        return self._tracers.fields(self._get)

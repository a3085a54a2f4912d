"""The base class of the advection schemes on Gauss-Lobatto nodes, which add only the step."""

from functools import cached_property, partial
from typing import Annotated, NamedTuple, TypeVar

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, contract, pieces
from dycore.equations.tracers import AIR
from dycore.equations.transport import PlaneTransportCase, Transport, TransportCase, wind_at
from dycore.equations.wind_series import TimeFactors, spread_times
from dycore.fields import FieldInfo
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import face_traffic
from dycore.grids.elements import ElementGrid
from dycore.grids.plane.decomposition import PlaneDomain
from dycore.grids.plane.grid import PlaneGrid
from dycore.numerics.nodal import derivative_matrix
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.advection.tracers import Limiter, Store, Tracers
from dycore.schemes.cost import CostModel
from dycore.schemes.protocol import Problem, Scheme, SchemeOptions

SURVEYED_TIMES = 13
TRACER_BYTES = 26  # per point: the state, a copy of it, and the field


class TransportOptions(SchemeOptions):
    limiter: Limiter = "none"
    air: Annotated[bool, "advect air density too, so tracers are mixing ratios; implied by limiter=bounds"] = False


OptionsT = TypeVar("OptionsT", bound=TransportOptions)


class Extremes(NamedTuple):
    """The wind's extremes over the standard run, with lengths in elements."""

    speed: float  # along either grid line
    both_speeds: float  # their sum
    stretching: float  # the slope of the speed along its own line


def _has_air_density(problem: Problem[Transport, TransportOptions]) -> bool:
    return problem.options.air or problem.options.limiter == "bounds"


def _build_grid(problem: Problem[Transport, TransportOptions], world: World) -> ElementGrid:
    case, partition = problem.case, (problem.resolution, world.rank, world.size)
    if isinstance(case, PlaneTransportCase):
        return PlaneGrid(PlaneDomain(*partition), problem.degree, case.extent)
    assert isinstance(case, TransportCase)
    return CubedSphereGrid(CubeDomain(*partition), problem.degree, case.radius)


class NodalTransport(Scheme[Transport, OptionsT]):
    default_degree = 3

    grid: ElementGrid
    _store: Store

    def __init__(self, problem: Problem[Transport, OptionsT], world: World) -> None:
        super().__init__(problem, world)
        self.grid = _build_grid(problem, world)
        self._tracers = Tracers(problem, self.grid, world, problem.options.limiter, _has_air_density(problem))
        self._gradients = self.grid.gradients()

    @classmethod
    def extra_fields(cls, problem: Problem[Transport, TransportOptions]) -> dict[str, FieldInfo]:
        return {AIR: FieldInfo("1", "density of the air")} if _has_air_density(problem) else {}

    @staticmethod
    def _cost(
        problem: Problem[Transport, OptionsT], fixed_bytes: float, field_bytes: float, evaluations: int, per_face: int
    ) -> CostModel:
        """`field_bytes` a point, and `per_face` values in a halo exchange, are for each advected field."""
        domain = CubeDomain if problem.case.equations.on_sphere else PlaneDomain
        elements, fields = domain.PANELS * problem.resolution**2, len(problem.tracers) + _has_air_density(problem)
        points, size = elements * (problem.degree + 1) ** 2, fixed_bytes + (TRACER_BYTES + field_bytes) * fields
        traffic = partial(face_traffic, domain, problem.resolution, 8 * per_face * fields)
        return CostModel(points, elements, "elements", size, fields * points, evaluations, traffic)

    def _wind(self, time: float) -> Floats:
        """The contravariant wind in elements per unit time, as [element, axis, j, i]. Local."""
        grid = self.grid
        wind = np.empty((grid.shape[0], 2, *grid.shape[1:]))
        for part in pieces(len(wind), len(grid.nodes) ** 2):
            lon, lat = grid.lon[part], grid.lat[part]
            u, v = (values.reshape(lon.shape) for values in wind_at(self.case, lon.ravel(), lat.ravel(), time))
            for axis, (east, north) in enumerate(self._gradients[:, :, part]):
                wind[part, axis] = east * u + north * v
        return wind

    @cached_property
    def _extremes(self) -> Extremes:
        slope = 2 * derivative_matrix(self.grid.nodes).T
        times = spread_times(self.case, SURVEYED_TIMES)
        found = []
        with self.world.together():
            if factors := TimeFactors.of(self.case):
                # Where the factors repeat, so does the wind.
                times = [0.0, *(time for time in times if factors.at(time) != factors.at(0.0))]
            for wind in map(self._wind, times):
                lines, speed = (wind[:, 0], wind[:, 1].swapaxes(1, 2)), np.abs(wind)
                stretching = max(np.abs(contract(line[..., None, :], slope)).max() for line in lines)
                found.append((speed.max(), (speed[:, 0] + speed[:, 1]).max(), stretching))
        # In a calm, one element in the standard run stands in for the speed.
        calm = 1 / (self.case.days * self.case.seconds_per_day)
        return Extremes(*np.maximum(self.world.max(*np.max(found, axis=0)), calm).tolist())

    def project(self) -> None:
        self._tracers.project(self._store)

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self._store, state)

    def state_shapes(self) -> Shapes:
        return self._tracers.state_shapes()

    def state(self) -> Fields:
        return self._tracers.state(self._store)

    def fields(self) -> Fields:
        return self._tracers.fields(self._store)

    @cached_property
    def access(self) -> FieldAccess:
        return FieldAccess(self.fields, partial(self._tracers.add, self._store))

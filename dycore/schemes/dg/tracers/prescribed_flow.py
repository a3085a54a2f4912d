"""The tracer transport of the hydrostatic model in a given wind, with the air advected as the tracers are."""

from functools import cached_property, partial

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.layered import initial_surface_pressure
from dycore.equations.prescribed_flow import PrescribedFlowCase
from dycore.equations.tracers import AIR
from dycore.equations.wind_series import spread_times
from dycore.errors import InputError
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import face_traffic
from dycore.numerics.column_sums import column_sum
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.advection.splitting import Splitting
from dycore.schemes.advection.tracers import Limiter, TracerMass, Tracers
from dycore.schemes.advection.transport import SURVEYED_TIMES
from dycore.schemes.cost import CostModel
from dycore.schemes.protocol import Failure, Problem, Scheme, SchemeOptions
from dycore.schemes.time_stepping import Step

LONGEST_COURANT_NUMBER = 2.0
HALO_MARGIN = 1.25  # for a wind that is faster between the times surveyed


class Options(SchemeOptions):
    limiter: Limiter = "bounds"

    def default_resolution(self) -> int:
        return 16


class PrescribedFlowDG(Scheme[PrescribedFlowCase, Options]):
    """Semi-Lagrangian DG in each layer, and a parabolic remap in the vertical."""

    options_type = Options
    degrees = range(2, 8)
    default_degree = 3
    default_cfl = 1.0
    grid: CubedSphereGrid

    def __init__(self, problem: Problem[PrescribedFlowCase, Options], world: World) -> None:
        super().__init__(problem, world)
        domain = CubeDomain(problem.resolution, world.rank, world.size)
        self.grid = CubedSphereGrid(domain, problem.degree, self.case.radius)
        self._tracers = Tracers(problem, self.grid, world, problem.options.limiter, with_air=True)
        self._mass, self._gradients = TracerMass(self.grid, self._tracers), self.grid.gradients()
        self._splitting = Splitting(
            self.halos, self._mass, min(HALO_MARGIN * LONGEST_COURANT_NUMBER, domain.resolution)
        )

    @classmethod
    def cost(cls, problem: Problem[PrescribedFlowCase, Options]) -> CostModel:
        elements, nodes, layers = 6 * problem.resolution**2, (problem.degree + 1) ** 2, problem.case.vertical.count
        points, fields = elements * nodes * layers, 1 + len(problem.tracers)
        traffic = partial(face_traffic, CubeDomain, problem.resolution, 8 * fields * layers * nodes // 3)
        size = 60 + 26 * fields + 600 / layers
        return CostModel(points, elements, "elements", size, fields * points, 5, traffic, layers=layers)

    def project(self) -> None:
        with self.world.together():
            surface_pressure = initial_surface_pressure(self.case, *self.grid.points[:2])
        air = self.case.vertical.thickness(surface_pressure.reshape(self.grid.shape))
        self._tracers.project(self._mass, air, surface_pressure)

    def _winds(self, time: float) -> list[tuple[Floats, Floats]]:
        """Of each layer."""
        vertical = self.case.vertical
        interfaces = vertical.interface_pressure(np.array([self.case.reference_pressure]))
        u, v = np.broadcast_arrays(*self.case.wind(*self.grid.points[:2], interfaces, time))
        return list(zip(u, v, strict=True))

    def _contravariant(self, u: Floats, v: Floats) -> Floats:
        """In elements a second, as [element, axis, j, i]."""
        u, v = u.reshape(self.grid.shape), v.reshape(self.grid.shape)
        return np.stack([east * u + north * v for east, north in self._gradients], axis=1)

    @cached_property
    def _fastest(self) -> float:
        winds = (wind for time in spread_times(self.case, SURVEYED_TIMES) for wind in self._winds(time))
        return self.world.max(max(np.abs(self._contravariant(*wind)).sum(axis=1).max() for wind in winds))[0]

    def stable_step(self, cfl: float | None) -> float:
        return (cfl or LONGEST_COURANT_NUMBER) / self._fastest

    def check_step(self, dt: float) -> None:
        longest = self.stable_step(None)
        with self.world.together():
            if dt > (1 + 1e-12) * longest:
                raise InputError(
                    f"a step of {dt:.6g} would outrun the halo; the longest is --cfl {LONGEST_COURANT_NUMBER:g}"
                )

    def _take_step(self, step: Step) -> Failure | None:
        failures = []
        for layer, wind in enumerate(self._winds(step.time(0.5))):
            self._mass.select(layer)
            self._splitting.trace_back(self._contravariant(*wind), step.length)
            failures.append(self._splitting.step(step.number + 1))
        air = self.case.vertical.thickness(self._surface_pressure()) * self._tracers.jacobian
        failures.append(self._mass.remap_vertically(air, step.number + 1))
        return min(filter(None, failures), default=None)

    def _surface_pressure(self) -> Floats:
        return self.case.vertical.a[0] + column_sum(self._mass.get(AIR)) / self._tracers.jacobian

    def fields(self) -> Fields:
        fields = self._tracers.fields(self._mass)
        del fields[AIR]
        return fields | {"surface_pressure": self._surface_pressure().ravel()}

    @cached_property
    def access(self) -> FieldAccess:
        return FieldAccess(self.fields, partial(self._tracers.add, self._mass))

    def state_shapes(self) -> Shapes:
        return self._tracers.state_shapes()

    def state(self) -> Fields:
        return self._tracers.state(self._mass)

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self._mass, state)

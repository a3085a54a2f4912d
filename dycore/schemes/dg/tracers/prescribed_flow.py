"""The tracer transport of the hydrostatic model in a given wind, with the air advected as the tracers are."""

from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.layered import initial_surface_pressure
from dycore.equations.prescribed_flow import PrescribedFlowCase
from dycore.equations.wind_series import spread_times
from dycore.errors import InputError
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import face_traffic
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.advection.transport import SURVEYED_TIMES
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.tracers.flux_transport import FluxTransport
from dycore.schemes.dg.tracers.options import LayeredTracerOptions
from dycore.schemes.dg.tracers.prescribed_transport import LONGEST_COURANT_NUMBER, AlongTrajectories, WithFluxes
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.time_stepping import Step


class Options(LayeredTracerOptions):
    _former_defaults: ClassVar = {2: {"transport": "semi-lagrangian"}}

    def default_resolution(self) -> int:
        return 16

    def fit_to_degree(self, degree: int) -> None:
        self.limiter = self.limiter or "bounds"
        self.tracer_mass_matrix = self.tracer_mass_matrix or "exact"


class PrescribedFlowDG(Scheme[PrescribedFlowCase, Options]):
    """The atmosphere's tracer transport, in a given wind."""

    options_type = Options
    degrees = range(2, 8)
    default_degree = 3
    default_cfl = 1.0
    grid: CubedSphereGrid

    def __init__(self, problem: Problem[PrescribedFlowCase, Options], world: World) -> None:
        super().__init__(problem, world)
        domain = CubeDomain(problem.resolution, world.rank, world.size)
        self.grid = CubedSphereGrid(domain, problem.degree, self.case.radius)
        self._gradients = self.grid.gradients()
        kind = WithFluxes if problem.options.transport == "flux" else AlongTrajectories
        self._transport = kind(problem, self.grid, self.halos)

    @classmethod
    def cost(cls, problem: Problem[PrescribedFlowCase, Options]) -> CostModel:
        elements, nodes, layers = 6 * problem.resolution**2, (problem.degree + 1) ** 2, problem.case.vertical_grid.count
        problem.options.check_transport()
        points, fields = elements * nodes * layers, 1 + len(problem.tracers)
        traffic = partial(face_traffic, CubeDomain, problem.resolution, 8 * fields * layers * nodes // 3)
        size = 60 + 26 * fields + 600 / layers
        if problem.options.transport == "flux":
            size = 30 + FluxTransport.point_bytes(len(problem.tracers)) + 300 / layers
        return CostModel(points, elements, "elements", size, fields * points, 5, traffic, layers=layers)

    def project(self) -> None:
        with self.world.together():
            surface_pressure = initial_surface_pressure(self.case, *self.grid.points[:2])
        self._transport.start(surface_pressure)

    def _winds(self, time: float) -> list[tuple[Floats, Floats]]:
        """Of each layer."""
        vertical = self.case.vertical_grid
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
        winds = self._winds(step.time(0.5))
        return self._transport.advect(lambda layer: self._contravariant(*winds[layer]), step.length, step.number + 1)

    def fields(self) -> Fields:
        return self._transport.fields()

    @cached_property
    def access(self) -> FieldAccess:
        return FieldAccess(self.fields, self._transport.add)

    def state_shapes(self) -> Shapes:
        return self._transport.state_shapes()

    def state(self) -> Fields:
        return self._transport.state()

    def restore(self, state: Fields) -> None:
        self._transport.restore(state)

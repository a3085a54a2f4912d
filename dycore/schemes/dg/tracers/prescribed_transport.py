"""The two ways of moving tracers in layers with a given wind. Both let the air move as the tracers do."""

from collections.abc import Callable

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, aligned_zeros
from dycore.equations.prescribed_flow import PrescribedFlowCase
from dycore.equations.tracers import AIR
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.numerics.column_sums import column_sum
from dycore.parallel.halo import Halos
from dycore.schemes.advection.splitting import Splitting
from dycore.schemes.advection.tracers import TracerMass, Tracers
from dycore.schemes.dg.packed_state import packs_of
from dycore.schemes.dg.tracers.flux_transport import FluxTransport, flux_shape
from dycore.schemes.dg.tracers.options import LayeredTracerOptions
from dycore.schemes.protocol import Failure, Problem

LONGEST_COURANT_NUMBER = 2.0
HALO_MARGIN = 1.25  # for a wind that is faster between the times surveyed

LayerWind = Callable[[int], Floats]  # of a layer, in elements a second, as [element, axis, j, i]
PrescribedProblem = Problem[PrescribedFlowCase, LayeredTracerOptions]


class AlongTrajectories:
    """Semi-Lagrangian DG in each layer, and a parabolic remap in the vertical."""

    def __init__(self, problem: PrescribedProblem, grid: CubedSphereGrid, halos: Halos) -> None:
        self._vertical, self._shape = problem.case.vertical_grid, grid.shape
        self._tracers = Tracers(problem, grid, halos.world, problem.options.tracer_limiter, with_air=True)
        self._mass = TracerMass(grid, self._tracers)
        self._splitting = Splitting(halos, self._mass, min(HALO_MARGIN * LONGEST_COURANT_NUMBER, problem.resolution))

    def start(self, surface_pressure: Floats) -> None:
        air = self._vertical.thickness(surface_pressure.reshape(self._shape))
        self._tracers.project(self._mass, air, surface_pressure)

    def advect(self, wind: LayerWind, seconds: float, number: int) -> Failure | None:
        failures = []
        for layer in range(self._vertical.count):
            self._mass.select(layer)
            self._splitting.trace_back(wind(layer), seconds)
            failures.append(self._splitting.step(number))
        air = self._vertical.thickness(self._surface_pressure()) * self._tracers.jacobian
        failures.append(self._mass.remap_vertically(air, number))
        return min(filter(None, failures), default=None)

    def _surface_pressure(self) -> Floats:
        return self._vertical.a[0] + column_sum(self._mass.get(AIR)) / self._tracers.jacobian

    def fields(self) -> Fields:
        fields = self._tracers.fields(self._mass)
        del fields[AIR]
        return fields | {"surface_pressure": self._surface_pressure().ravel()}

    def add(self, increments: Fields, weight: float) -> None:
        self._tracers.add(self._mass, increments, weight)

    def state_shapes(self) -> Shapes:
        return self._tracers.state_shapes()

    def state(self) -> Fields:
        return self._tracers.state(self._mass)

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self._mass, state)


class WithFluxes:
    """The mass fluxes are those of layers over the reference pressure, so they are continuous across the faces."""

    def __init__(self, problem: PrescribedProblem, grid: CubedSphereGrid, halos: Halos) -> None:
        vertical, self._grid, self._packs = problem.case.vertical_grid, grid, packs_of(grid)
        self._fluxes = aligned_zeros(len(self._packs), *flux_shape(grid, vertical.count), self._packs.lanes)
        self._transport = FluxTransport(problem, grid, self._packs, halos, self._fluxes)
        self._thickness = vertical.thickness(np.array([problem.case.reference_pressure]))[:, 0]
        self._per_element = (2 * grid.half_width * grid.jacobian())[:, None]

    def start(self, surface_pressure: Floats) -> None:
        self._packs.scatter(surface_pressure.reshape(self._grid.shape), self._transport.surface_pressure)
        self._transport.start(surface_pressure)

    def advect(self, wind: LayerWind, seconds: float, number: int) -> Failure | None:
        lift = 1 / (self._grid.weights[0] * self._grid.half_width)
        for layer, thickness in enumerate(self._thickness):
            flux = seconds * thickness * self._per_element * wind(layer)
            outflow = lift * np.hstack([-flux[:, 0, :, 0], flux[:, 0, :, -1], -flux[:, 1, 0], flux[:, 1, -1]])
            self._packs.scatter(np.hstack([flux.reshape(len(flux), -1), outflow]), self._fluxes[:, layer])
        failure = self._transport.advect(number)
        self._transport.surface_pressure[:] -= self._transport.pressure_fall
        return failure

    def _surface_pressure(self) -> Floats:
        return self._packs.gather(self._transport.surface_pressure)

    def fields(self) -> Fields:
        tracers = {name: self._transport.get(name) for name in self._transport.names}
        return tracers | {"surface_pressure": self._surface_pressure().ravel()}

    def add(self, increments: Fields, weight: float) -> None:
        self._transport.add(increments, weight)

    def state_shapes(self) -> Shapes:
        return self._transport.state_shapes() | {"surface_pressure": self._grid.shape}

    def state(self) -> Fields:
        return self._transport.state() | {"surface_pressure": self._surface_pressure()}

    def restore(self, state: Fields) -> None:
        self._packs.scatter(state["surface_pressure"], self._transport.surface_pressure)
        self._transport.restore(state)

"""Scheme dg for the hydrostatic primitive equations."""

import math
from functools import partial
from typing import Annotated

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, pieces
from dycore.equations.hydrostatic import AIR, PrimitiveCase, initial_fields
from dycore.equations.layered import column_sum
from dycore.equations.wind import coriolis_parameter
from dycore.errors import InputError
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import face_traffic
from dycore.parallel.world import World
from dycore.parameters import not_negative, positive
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.atmosphere.access import ColumnAccess, HeldSuarezProcess
from dycore.schemes.dg.atmosphere.mode_damping import ModeDamping
from dycore.schemes.dg.atmosphere.operator import IN_LAYERS, HydrostaticOperator
from dycore.schemes.dg.options import DynamicsOptions
from dycore.schemes.dg.stability import safe_courant_number
from dycore.schemes.dg.tracers.mean_flow import LayeredFlow
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.dg.viscosity import Viscosity
from dycore.schemes.protocol import Failure, Problem, Process, Scheme
from dycore.schemes.time_stepping import Step

VERTICAL_COURANT_NUMBER = 1.0  # central differences turn a wave as the Coriolis force does, and have its limit


class Options(DynamicsOptions):
    mode_damping: Annotated[float, "with dissipation, how fast the wind's highest mode decays", not_negative] = 40.0
    viscosity: Annotated[float, "coefficient of del-2 on the wind along the layers, m2 s-1", not_negative] = 0.0
    hyperviscosity: Annotated[float, "likewise of del-4, m4 s-1", not_negative] = 0.0
    tracer_steps: Annotated[int, "dynamics steps per tracer advection step", positive] = 3

    def default_resolution(self) -> int:
        return 8


class HydrostaticDG(Scheme[PrimitiveCase, Options]):
    """Nodal DG spectral elements in each layer, in a form that conserves mass, potential temperature and energy."""

    options_type = Options
    degrees = range(2, 8)
    default_degree = 3
    grid: CubedSphereGrid

    def __init__(self, problem: Problem[PrimitiveCase, Options], world: World) -> None:
        super().__init__(problem, world)
        case, options, method = self.case, problem.options, problem.options.method
        self.order_in_time = method.order
        self._safe_cfl = safe_courant_number(problem.degree, method, options.penalty, problem.resolution)
        self.grid = CubedSphereGrid(CubeDomain(problem.resolution, world.rank, world.size), problem.degree, case.radius)
        self._operator = operator = HydrostaticOperator.of(
            self.grid, case.vertical, method, self.halos, options.arithmetic == "single"
        )
        self._access = ColumnAccess(case, operator)
        self._viscosity = self._damping = self._passive = None
        if options.dissipation and options.mode_damping:
            self._damping = ModeDamping(operator, case.radius, options.mode_damping)
        if any(coefficients := (options.viscosity, options.hyperviscosity)):
            self._viscosity = Viscosity(self.grid, operator.packs, self.halos, case.radius, *coefficients)
        if case.tracer_count:
            stepping = options.limiter, options.tracer_steps, self._safe_cfl
            self._passive = PassiveTracers(case, self.halos, LayeredFlow(operator, case.radius), *stepping)

    @classmethod
    def cost(cls, problem: Problem[PrimitiveCase, Options]) -> CostModel:
        method, layers, n = problem.options.method, problem.case.vertical.count, problem.degree + 1
        if method.order < 3:
            raise InputError("ssprk2 amplifies the vertical advection at any step; choose another integrator")
        elements = 6 * problem.resolution**2
        points, values = elements * n * n * layers, 3 + 2 / layers
        value_bytes = 4 if problem.options.arithmetic == "single" else 8
        point_bytes = 100 + 24 * method.registers + 300 / layers + 10 * (value_bytes == 4)
        if tracers := problem.case.tracer_count:
            point_bytes += 70 + 34 * tracers + (250 + 40 * n) / layers
            values += 4 + 4 / n**2 + tracers
        traffic = partial(face_traffic, CubeDomain, problem.resolution, value_bytes * (1 + 3 * layers) * n)
        counts = round(values * points), len(method.stages)
        return CostModel(points, elements, "elements", point_bytes, *counts, traffic, layers=layers)

    def own_processes(self) -> list[Process]:
        forcing = self.case._held_suarez
        return [HeldSuarezProcess(self._access, self._operator, forcing)] if forcing else []

    def project(self) -> None:
        case, (lon, lat), vertical = self.case, self.grid.points[:2], self.case.vertical
        fields = {name: np.empty(case._shape_of(name, len(lon))) for name in ("surface_pressure", "bottom", *AIR)}
        warmest = 0.0
        with self.world.together():
            for part in pieces(len(lon), vertical.count, case._values_at_once):
                for name, values in initial_fields(case, lon[part], lat[part]).items():
                    fields[name][..., part] = values
                mass = vertical.thickness(fields["surface_pressure"][part])
                warmest = max(warmest, (column_sum(mass * fields["temperature"][:, part]) / column_sum(mass)).max())
        self._operator.put("surface_pressure", fields.pop("surface_pressure").reshape(self.grid.shape))
        self._access.add(fields, 1.0)
        # The Lamb wave is no faster than sound at the mean temperature of the column.
        speed = math.sqrt(case.gas_constant / (1 - vertical.gas.kappa) * self.world.max(warmest)[0])
        self._prepare(fields["bottom"].reshape(self.grid.shape), speed)
        if self._passive:
            self._passive.project(speed)

    def restore(self, state: Fields) -> None:
        operator = self._operator
        operator.put("surface_pressure", state["surface_pressure"])
        for field, name in enumerate(IN_LAYERS):
            operator.packs.scatter(state[name], operator.layers[:, :, field])
        self._prepare(state["bottom"], self.world.broadcast(state["wave_speed"].sum().item()))
        if self._passive:
            self._passive.restore(state)

    def _prepare(self, bottom: Floats, wave_speed: float) -> None:
        case, grid = self.case, self.grid
        self._bottom, self._wave_speed, fixed = bottom, wave_speed, np.empty((grid.shape[0], 3, *grid.shape[1:]))
        with self.world.together():
            for part, points in grid.parts():
                coriolis = coriolis_parameter(case, grid.lon[part].ravel(), grid.lat[part].ravel())
                fixed[part, 0], fixed[part, 2] = case.gravity * bottom[part], 1 / points.rho
                fixed[part, 1] = case.radius * coriolis.reshape(bottom[part].shape)
        self._operator.prepare(fixed, wave_speed, self.options.penalty)

    def state_shapes(self) -> Shapes:
        elements, n, _ = self.grid.shape
        shapes: Shapes = dict.fromkeys(IN_LAYERS, (elements, self.case.vertical.count, n, n))
        shapes |= dict.fromkeys(("surface_pressure", "bottom"), self.grid.shape)
        shapes["wave_speed"] = (int(self.world.is_root),)
        return shapes | (self._passive.state_shapes() if self._passive else {})

    def state(self) -> Fields:
        operator = self._operator
        state = {name: operator.packs.gather(operator.layers[:, :, field]) for field, name in enumerate(IN_LAYERS)}
        state |= {"surface_pressure": operator.get("surface_pressure"), "bottom": self._bottom}
        state["wave_speed"] = np.full(int(self.world.is_root), self._wave_speed)
        return state | (self._passive.state() if self._passive else {})

    def stable_step(self, cfl: float | None) -> float:
        horizontal, vertical = self.world.max(*self._operator.fastest(self._wave_speed))
        limits = [self._safe_cfl * 2 * self.grid.half_width * self.case.radius / horizontal]
        limits += [VERTICAL_COURANT_NUMBER * self.case.radius / vertical] if vertical else []
        limits += [self._viscosity.safe_step] if self._viscosity else []
        return (cfl or self._safe_cfl) / self._safe_cfl * min(limits)

    def _take_step(self, step: Step) -> Failure | None:
        passive, operator = self._passive, self._operator
        failure = passive.before_step(step.number, step.length) if passive else None
        if self._viscosity:
            for wind in operator.wind.swapaxes(0, 1):
                self._viscosity.diffuse_wind(wind, step.length)
        if self._damping:
            self._damping.damp(step.length)
        if not operator.take_step(step, self.case.radius) and not self.failure:
            failure = failure or self._invalid_state(step, self._access.read())
        of_tracers = passive.after_step(step.number + 1, step.length) if passive else None
        return failure or of_tracers

    def fields(self) -> Fields:
        fields = self._access.fields(bottom := self._bottom.ravel()) | {"bottom": bottom}
        return fields | (self._passive.fields() if self._passive else {})

    def on_request(self, name: str) -> Floats:
        return self._access.divergence() if name == "divergence" else self._access.potential_vorticity()

    def quick_fields(self) -> Fields:
        return self._access.read() | {"bottom": self._bottom.ravel()}

    def budgeted_parts(self) -> Fields:
        area, pressure = self.grid.points.area, self._operator.get("surface_pressure").ravel()
        mass = (pressure - self.case.vertical.a[0]) / self.case.gravity
        return {"mass": area * mass, "energy": area * (self._access.column_energy() + pressure * self._bottom.ravel())}

    def scale_wind(self, factor: Floats | float) -> None:
        for wind, each in zip(
            self._operator.wind.swapaxes(0, 1), factor * np.ones(self.case.vertical.count), strict=True
        ):
            if each != 1:
                wind *= each

    def add_to_fields(self, increments: Fields, weight: float = 1.0) -> None:
        if self._passive:
            failure = self._passive.add(increments, weight)
            self.failure = self.failure or failure
        self._access.add(increments, weight)
        if self._passive:
            self._passive.follow_flow()

"""Scheme dg for shallow water. It converts between the case's physical fields and the kernel's covariant ones."""

from functools import cached_property, partial
from typing import Annotated, ClassVar

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.forcing import Forcing, is_forced
from dycore.equations.shallow_water import ShallowWaterCase, coriolis_parameter, initial_fields
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import face_traffic
from dycore.grids.packs import Packs
from dycore.parallel.world import World
from dycore.parameters import not_negative, positive
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.options import DynamicsOptions
from dycore.schemes.dg.shallow_water.access import FieldAccess
from dycore.schemes.dg.shallow_water.operator import PROGNOSTIC, PackedOperator
from dycore.schemes.dg.stability import safe_courant_number
from dycore.schemes.dg.tracers.mean_flow import ShallowFlow
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.dg.viscosity import Viscosity
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.time_stepping import Step


class Options(DynamicsOptions):
    upwind_vorticity: Annotated[bool, "with dissipation, also damp jumps of the tangential wind"] = True
    viscosity: Annotated[float | None, "coefficient of del-2, m2 s-1", not_negative] = 0.0
    hyperviscosity: Annotated[float | None, "coefficient of del-4, m4 s-1", not_negative] = 0.0
    tracer_steps: Annotated[int, "dynamics steps per tracer advection step", positive] = 3

    _former_defaults: ClassVar = {1: {"upwind_vorticity": False, "integrator": "lsrk4", "tracer_steps": 6}}
    _left_to_case: ClassVar = (*DynamicsOptions._left_to_case, "viscosity", "hyperviscosity")


class ShallowWaterDG(Scheme[ShallowWaterCase, Options]):
    """Nodal DG spectral elements for the vector-invariant equations: energy-stable and well balanced."""

    options_type = Options
    degrees = range(1, 8)
    default_degree = 3
    grid: CubedSphereGrid

    def __init__(self, problem: Problem[ShallowWaterCase, Options], world: World) -> None:
        super().__init__(problem, world)
        options = problem.options
        self.order_in_time = options.method.order
        if len(options.method.stages) == 8:
            self.steps_between_checks = 8  # which last about as long as the usual 20 of lsrk4
        self._safe_cfl = safe_courant_number(problem.degree, options.method, options.penalty, problem.resolution)
        domain = CubeDomain(problem.resolution, world.rank, world.size)
        self.grid = CubedSphereGrid(domain, problem.degree, self.case.radius)
        self._forcing = self._covariant_forcing() if is_forced(self.case) else None
        forced, single = self._forcing is not None, options.arithmetic == "single"
        self._operator = PackedOperator.of(self.grid, options.method, self.halos, forced, single)
        nu, nu_4 = options.viscosity or 0.0, options.hyperviscosity or 0.0
        self._viscosity = None
        if nu or nu_4:
            self._viscosity = Viscosity(self.grid, self._operator.packs, self.halos, self.case.radius, nu, nu_4)
        self._passive = None
        if self.case.tracer_count:
            flow = ShallowFlow(self._operator, self.case.radius)
            stepping = options.tracer_steps, self._safe_cfl
            self._passive = PassiveTracers(self.case, self.halos, flow, options.limiter, *stepping)

    def _covariant_forcing(self) -> Forcing:
        basis = np.empty((2, 2, *self.grid.shape))
        for part, points in self.grid.parts():
            basis[:, :, part] = [sphere.to_east_north(*points.lon_lat, a) for a in points.covariant_basis()]
        return Forcing(self.case, self.grid.lon, self.grid.lat, basis)

    @classmethod
    def cost(cls, problem: Problem[ShallowWaterCase, Options]) -> CostModel:
        method, value_bytes = problem.options.method, 4 if problem.options.arithmetic == "single" else 8
        if method.order < 3 and not problem.options.dissipation:
            raise InputError("ssprk2 is unstable at any step without dissipation; choose another integrator")
        elements, nodes = 6 * problem.resolution**2, (problem.degree + 1) ** 2
        point_bytes = 170 + 24 * method.registers + 150 / nodes + 30 * (value_bytes == 4)
        if problem.options.viscosity or problem.options.hyperviscosity:
            point_bytes += Viscosity.point_bytes(problem.degree, problem.options.hyperviscosity or 0.0)
        points, values = elements * nodes, 4.0
        if tracers := problem.case.tracer_count:
            point_bytes += 250 + 40 * (problem.degree + 1) + 34 * tracers
            values += 3 + 4 / nodes + tracers
        traffic = partial(
            face_traffic, CubeDomain, problem.resolution, value_bytes * len(PROGNOSTIC) * (problem.degree + 1)
        )
        return CostModel(points, elements, "elements", point_bytes, round(values * points), len(method.stages), traffic)

    def project(self) -> None:
        grid = self.grid
        state = {name: np.empty(grid.shape) for name in (*PROGNOSTIC, "bottom")}
        with self.world.together():
            for part, points in grid.parts():
                lon, lat = grid.lon[part], grid.lat[part]
                flat = initial_fields(self.case, lon.ravel(), lat.ravel())
                fields = {name: values.reshape(lon.shape) for name, values in flat.items()}
                wind = sphere.to_cartesian(lon, lat, fields["u"], fields["v"])
                state["wind_1"][part], state["wind_2"][part] = (sphere.dot(wind, a) for a in points.covariant_basis())
                state["depth"][part], state["bottom"][part] = fields["depth"], fields["bottom"]
        (deepest,) = self.world.max(state["depth"].max())
        self._restore_flow(state | {"wave_speed": np.sqrt([self.case.gravity * deepest])})
        if self._passive:
            self._passive.project(self._wave_speed)

    def restore(self, state: Fields) -> None:
        self._restore_flow(state)
        if self._passive:
            self._passive.restore(state)

    def _restore_flow(self, state: Fields) -> None:
        grid, operator, case = self.grid, self._operator, self.case
        self._bottom = state["bottom"]
        self._wave_speed = self.world.broadcast(state["wave_speed"].sum().item())
        fixed = np.empty((grid.shape[0], 3, *grid.shape[1:]))
        with self.world.together():
            for part, points in grid.parts():
                lon, lat = grid.lon[part], grid.lat[part]
                fixed[part, 0], fixed[part, 2] = self._bottom[part], 1 / points.rho
                fixed[part, 1] = case.radius * coriolis_parameter(case, lon.ravel(), lat.ravel()).reshape(lon.shape)
        if self._viscosity:
            self._viscosity.put_bottom(self._bottom)
        for name in PROGNOSTIC:
            operator.put(name, state[name])
        operator.prepare(fixed, case.gravity, self._wave_speed, self.options.penalty, self.options.upwind_vorticity)

    def state_shapes(self) -> Shapes:
        shapes: Shapes = dict.fromkeys((*PROGNOSTIC, "bottom"), self.grid.shape)
        shapes["wave_speed"] = (int(self.world.is_root),)
        return shapes | (self._passive.state_shapes() if self._passive else {})

    def _prognostic(self) -> Fields:
        return {name: self._operator.get(name) for name in PROGNOSTIC}

    def state(self) -> Fields:
        fixed = {"bottom": self._bottom, "wave_speed": np.full(int(self.world.is_root), self._wave_speed)}
        return self._prognostic() | fixed | (self._passive.state() if self._passive else {})

    def stable_step(self, cfl: float | None) -> float:
        fastest = self._operator.fastest(
            self._wave_speed, self.options.dissipation, not cfl and 0 < self.options.penalty < 1
        )
        cfl = cfl or self._safe_cfl
        of_waves = cfl * 2 * self.grid.half_width * self.case.radius / self.world.max(fastest)[0]
        return min(of_waves, cfl / self._safe_cfl * self._viscosity.safe_step) if self._viscosity else of_waves

    def _take_step(self, step: Step) -> Failure | None:
        passive, failure = self._passive, None
        if passive:
            failure = passive.before_step(step.number, step.length)
        if self._viscosity:  # first, so that the last stage checks its result too
            self._viscosity.diffuse(self._operator.now, step.length, self._operator.outflow)
        if not self._operator.take_step(step, self.case.radius, self._forcing) and not self.failure:
            failure = failure or self._invalid_state(step, self._prognostic())
        of_tracers = passive.after_step(step.number + 1, step.length) if passive else None
        return failure or of_tracers

    def fields(self) -> Fields:
        grid = self.grid
        depth, u, v = self._prognostic().values()
        vorticity = self._operator.curl()
        for part, points in grid.parts():
            basis = points.contravariant_basis()
            wind = u[part] * basis[0] + v[part] * basis[1]
            u[part], v[part] = sphere.to_east_north(grid.lon[part], grid.lat[part], wind)
            vorticity[part] /= self.case.radius * points.jacobian
        fields = {"depth": depth, "bottom": self._bottom, "u": u, "v": v, "vorticity": vorticity}
        fields |= self._passive.fields() if self._passive else {}
        return {name: values.ravel() for name, values in fields.items()}

    @cached_property
    def _access(self) -> FieldAccess:
        return FieldAccess(self._operator)

    def on_request(self, name: str) -> Floats:
        return self._access.divergence() / self.case.radius if name == "divergence" else super().on_request(name)

    def quick_fields(self) -> Fields:
        return self._access.read() | {"bottom": self._bottom.ravel()}

    def budgeted_parts(self) -> Fields:
        return dict(zip(("mass", "energy"), self.case.radius**2 * self._operator.mass_and_energy(), strict=True))

    def scale_wind(self, factor: Floats | float) -> None:
        state = self._operator.now
        _kernels.relaxation.relax(state.reshape(len(state), 3, -1), None, 1.0, 0.0, float(factor), False)

    def packed_flow(self) -> tuple[Packs, Floats]:
        return self._operator.packs, self._operator.now

    def add_to_fields(self, increments: Fields, weight: float = 1.0) -> None:
        if self._passive:
            failure = self._passive.add(increments, weight)
            self.failure = self.failure or failure
        self._access.add(increments, weight)
        if self._passive:
            self._passive.follow_flow()

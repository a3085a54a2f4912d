"""Scheme dg for shallow water. It converts between the case's physical fields and the kernel's covariant ones."""

import math
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.forcing import Forcing, is_forced
from dycore.equations.shallow_water import ShallowWaterCase, initial_fields
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.parallel.world import World
from dycore.parameters import not_negative
from dycore.schemes.advection.tracers import Limiter, LimiterName
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.dynamics import DynamicsDG
from dycore.schemes.dg.options import DynamicsOptions
from dycore.schemes.dg.shallow_water.access import ShallowWaterAccess
from dycore.schemes.dg.shallow_water.mean_flow import ShallowFlow
from dycore.schemes.dg.shallow_water.operator import PROGNOSTIC, PackedOperator
from dycore.schemes.dg.viscosity import Viscosity
from dycore.schemes.protocol import Problem


class Options(DynamicsOptions):
    limiter: Limiter = "none"
    upwind_vorticity: Annotated[bool, "with dissipation, also damp jumps of the tangential wind"] = True
    viscosity: Annotated[float, "coefficient of del-2, m2 s-1", not_negative] = 0.0
    hyperviscosity: Annotated[float, "coefficient of del-4, m4 s-1", not_negative] = 0.0

    _former_defaults: ClassVar = {1: {"upwind_vorticity": False, "integrator": "lsrk4", "tracer_steps": 6}}

    @property
    def tracer_limiter(self) -> LimiterName:
        return self.limiter


class ShallowWaterDG(DynamicsDG[ShallowWaterCase, Options]):
    """Nodal DG spectral elements for the vector-invariant equations: energy-stable and well balanced."""

    options_type = Options
    degrees = range(1, 8)

    def __init__(self, problem: Problem[ShallowWaterCase, Options], world: World) -> None:
        super().__init__(problem, world)
        if len(problem.options.method.stages) == 8:
            self.steps_between_checks = 8  # which last about as long as the usual 20 of lsrk4

    @classmethod
    def cost(cls, problem: Problem[ShallowWaterCase, Options]) -> CostModel:
        options, nodes = problem.options, (problem.degree + 1) ** 2
        if options.method.order < 3 and not options.dissipation:
            raise InputError("ssprk2 is unstable at any step without dissipation; choose another integrator")
        point_bytes, point_values = 170 + 150 / nodes, 4.0
        if options.arithmetic == "single":
            point_bytes += 30
        if options.viscosity or options.hyperviscosity:
            point_bytes += Viscosity.point_bytes(problem.degree, options.hyperviscosity)
        if tracers := len(problem.tracers):
            point_bytes += 250 + 40 * (problem.degree + 1) + 34 * tracers
            point_values += 3 + 4 / nodes + tracers
        return cls._cost(problem, 1, len(PROGNOSTIC), point_bytes, point_values)

    def _make_operator(self) -> PackedOperator:
        forcing = self._covariant_forcing() if is_forced(self.case) else None
        single = self.options.arithmetic == "single"
        self._operator = PackedOperator.of(self.grid, self.options.method, self.halos, forcing, single)
        return self._operator

    def _covariant_forcing(self) -> Forcing:
        basis = np.empty((2, 2, *self.grid.shape))
        for part, points in self.grid.parts():
            basis[:, :, part] = [sphere.to_east_north(*points.lon_lat, a) for a in points.covariant_basis()]
        return Forcing(self.case, self.grid.lon, self.grid.lat, basis)

    def _mean_flow(self, mass_flux: Floats) -> ShallowFlow:
        return ShallowFlow(self._operator, self.case.radius, mass_flux)

    @cached_property
    def _access(self) -> ShallowWaterAccess:
        return ShallowWaterAccess(self.case, self._operator, self._bottom, self._tracers, self._note)

    def _project_flow(self) -> None:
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
        self._bottom, self._wave_speed = state["bottom"], math.sqrt(self.case.gravity * deepest)
        self._restore_flow(state)

    def _prepare(self, coriolis: Floats, inverse_rho: Floats) -> None:
        if self._viscosity:
            self._viscosity.put_bottom(self._bottom)
        fixed, options = np.stack([self._bottom, coriolis, inverse_rho], axis=1), self.options
        self._operator.prepare(fixed, self.case.gravity, self._wave_speed, options.penalty, options.upwind_vorticity)

    def _flow_shapes(self) -> Shapes:
        return dict.fromkeys(PROGNOSTIC, self.grid.shape)

    def _flow_state(self) -> Fields:
        return {name: self._operator.get(name) for name in PROGNOSTIC}

    def _restore_flow(self, state: Fields) -> None:
        for name in PROGNOSTIC:
            self._operator.put(name, state[name])

    def _dissipate(self, seconds: float) -> None:
        if self._viscosity:
            self._viscosity.diffuse(self._operator.now, seconds, self._operator.flux_register)

    def _flow_fields(self) -> Fields:
        grid = self.grid
        depth, u, v = self._flow_state().values()
        vorticity = self._operator.curl(self._operator.current)
        for part, points in grid.parts():
            basis = points.contravariant_basis()
            wind = u[part] * basis[0] + v[part] * basis[1]
            u[part], v[part] = sphere.to_east_north(grid.lon[part], grid.lat[part], wind)
            vorticity[part] /= self.case.radius * points.jacobian
        fields = {"depth": depth, "bottom": self._bottom, "u": u, "v": v, "vorticity": vorticity}
        return {name: values.ravel() for name, values in fields.items()}

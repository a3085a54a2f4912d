"""Scheme dg for the hydrostatic primitive equations."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, pieces
from dycore.equations.hydrostatic import PrimitiveCase, initial_state
from dycore.errors import InputError
from dycore.numerics.column_sums import column_sum
from dycore.parallel.world import World
from dycore.parameters import not_negative
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.atmosphere.access import AtmosphereAccess
from dycore.schemes.dg.atmosphere.mean_flow import LayeredFlow
from dycore.schemes.dg.atmosphere.mode_damping import ModeDamping
from dycore.schemes.dg.atmosphere.operator import IN_LAYERS, HydrostaticOperator
from dycore.schemes.dg.dynamics import DynamicsDG
from dycore.schemes.dg.options import DynamicsOptions
from dycore.schemes.protocol import Problem


class Options(DynamicsOptions):
    mode_damping: Annotated[float, "with dissipation, how fast the wind's highest mode decays", not_negative] = 40.0
    viscosity: Annotated[float, "coefficient of del-2 on the wind along the layers, m2 s-1", not_negative] = 0.0
    hyperviscosity: Annotated[float, "likewise of del-4, m4 s-1", not_negative] = 0.0

    def default_resolution(self) -> int:
        return 8


class HydrostaticDG(DynamicsDG[PrimitiveCase, Options]):
    """Nodal DG spectral elements in each layer, in a form that conserves mass, potential temperature and energy."""

    options_type = Options
    degrees = range(2, 8)

    def __init__(self, problem: Problem[PrimitiveCase, Options], world: World) -> None:
        super().__init__(problem, world)
        self._damping = None
        if self.options.dissipation and self.options.mode_damping:
            self._damping = ModeDamping(self._operator, self.case.radius, self.options.mode_damping)

    @classmethod
    def cost(cls, problem: Problem[PrimitiveCase, Options]) -> CostModel:
        layers, n = problem.case.vertical.count, problem.degree + 1
        if problem.options.method.order < 3:
            raise InputError("ssprk2 amplifies the vertical advection at any step; choose another integrator")
        point_bytes, point_values = 100 + 300 / layers, 3 + 2 / layers
        if problem.options.arithmetic == "single":
            point_bytes += 10
        if tracers := len(problem.tracers):
            point_bytes += 70 + 34 * tracers + (250 + 40 * n) / layers
            point_values += 4 + 4 / n**2 + tracers
        return cls._cost(problem, layers, 1 + len(IN_LAYERS) * layers, point_bytes, point_values)

    def _make_operator(self) -> HydrostaticOperator:
        single = self.options.arithmetic == "single"
        self._operator = HydrostaticOperator.of(self.grid, self.case.vertical, self.options.method, self.halos, single)
        return self._operator

    def _mean_flow(self, mass_flux: Floats) -> LayeredFlow:
        return LayeredFlow(self._operator, self.case.radius, mass_flux)

    @cached_property
    def _access(self) -> AtmosphereAccess:
        return AtmosphereAccess(self.case, self._operator, self._bottom, self._tracers, self._note)

    def _project_flow(self) -> None:
        case, vertical, warmest = self.case, self.case.vertical, 0.0
        with self.world.together():
            fields = initial_state(case, *self.grid.points[:2])
        for part in pieces(self.grid.lon.size, vertical.count):
            mass = vertical.thickness(fields["surface_pressure"][part])
            warmest = max(warmest, (column_sum(mass * fields["temperature"][:, part]) / column_sum(mass)).max())
        # The Lamb wave is no faster than sound at the mean temperature of the column.
        self._wave_speed = math.sqrt(case.gas_constant / (1 - vertical.gas.kappa) * self.world.max(warmest)[0])
        self._bottom = fields["bottom"].reshape(self.grid.shape)
        self._access.set_initial(fields)

    def _prepare(self, coriolis: Floats, inverse_rho: Floats) -> None:
        fixed = np.stack([self.case.gravity * self._bottom, coriolis, inverse_rho], axis=1)
        self._operator.prepare(fixed, self._wave_speed, self.options.penalty)

    def _flow_shapes(self) -> Shapes:
        elements, n, _ = self.grid.shape
        shapes: Shapes = dict.fromkeys(IN_LAYERS, (elements, self.case.vertical.count, n, n))
        return shapes | {"surface_pressure": self.grid.shape}

    def _flow_state(self) -> Fields:
        operator = self._operator
        state = {name: operator.packs.gather(operator.layers[:, :, field]) for field, name in enumerate(IN_LAYERS)}
        return state | {"surface_pressure": operator.get("surface_pressure")}

    def _restore_flow(self, state: Fields) -> None:
        operator = self._operator
        operator.put("surface_pressure", state["surface_pressure"])
        for field, name in enumerate(IN_LAYERS):
            operator.packs.scatter(state[name], operator.layers[:, :, field])

    def _dissipate(self, seconds: float) -> None:
        if self._viscosity:
            for wind in self._operator.wind.swapaxes(0, 1):
                self._viscosity.diffuse_wind(wind, seconds)
        if self._damping:
            self._damping.damp(seconds)

    def _flow_fields(self) -> Fields:
        return self._access.fields()

"""Scheme dg for the hydrostatic primitive equations."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, pieces
from dycore.equations.hydrostatic import PrimitiveCase, initial_state
from dycore.equations.thermodynamics import VAPOUR
from dycore.errors import InputError
from dycore.grids.cubed_sphere.element_cells import ElementCells
from dycore.numerics.column_sums import column_sum
from dycore.parallel.world import World
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.atmosphere.access import AtmosphereAccess
from dycore.schemes.dg.atmosphere.flux_tracers import FluxTracers
from dycore.schemes.dg.atmosphere.mean_flow import LayeredFlow
from dycore.schemes.dg.atmosphere.mode_damping import ModeDamping
from dycore.schemes.dg.atmosphere.operator import IN_LAYERS, HydrostaticOperator
from dycore.schemes.dg.atmosphere.options import Options
from dycore.schemes.dg.dynamics import DynamicsDG
from dycore.schemes.dg.steppers.long.stepper import STEPS_BETWEEN_CHECKS, UNSTABLE_FADING, LongStepper, filter_exchanges
from dycore.schemes.dg.steppers.protocol import Stepper
from dycore.schemes.dg.tracers.flux_transport import FluxTransport
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.protocol import Failure, Problem

# A failure is blamed on static instability if theta falls upwards by this factor in this share of the columns.
UNSTABLE_THETA, UNSTABLE_SHARE = 1.002, 0.1
THIN_LAYER = 1e-3  # of the pressure


class HydrostaticDG(DynamicsDG[PrimitiveCase, Options]):
    """Nodal DG spectral elements in each layer, in a form that conserves mass, potential temperature and energy."""

    options_type = Options
    degrees = range(2, 8)

    _long: LongStepper | None = None

    def __init__(self, problem: Problem[PrimitiveCase, Options], world: World) -> None:
        super().__init__(problem, world)
        self.cells = ElementCells(self.grid, self.options.cells) if self.options.cells else None
        self._damping = None
        if self.options.dissipation and self.options.mode_damping:
            self._damping = ModeDamping(self._operator, self.case.radius, self.options.mode_damping)

    @classmethod
    def cost(cls, problem: Problem[PrimitiveCase, Options]) -> CostModel:
        layers, n = problem.case.vertical_grid.count, problem.degree + 1
        problem.options.check_stepper()
        problem.options.check_transport()
        problem.options.check_water(VAPOUR in problem.tracers, bool(problem.case._weighed_water))
        if (cells := problem.options.cells or 0) > n:
            raise InputError(f"cells must be at most {n}, the nodes along an element of degree {n - 1}, not {cells}")
        if problem.options.method.order < 3:
            raise InputError("ssprk2 amplifies the vertical advection at any step; choose another integrator")
        point_bytes, point_values = 100 + 300 / layers, 3 + 2 / layers
        if problem.options.arithmetic == "single":
            point_bytes += 10
        if (tracers := len(problem.tracers)) and problem.options.transport == "flux":
            point_bytes += FluxTransport.point_bytes(tracers)
            point_values += tracers + (0 if problem.options.tracer_steps == 1 else 2 + 4 / n)
        elif tracers:
            point_bytes += 70 + 34 * tracers + (250 + 40 * n) / layers
            point_values += 4 + 4 / n**2 + tracers
        fields = 1 + len(IN_LAYERS) * layers
        if problem.options.stepper == "explicit":
            return cls._cost(problem, layers, fields, point_bytes, point_values)
        # About a quarter of the vertical modes are filtered.
        cost = cls._cost(problem, layers, fields, point_bytes + 25, point_values + 0.5)
        return replace(cost, small_exchanges=filter_exchanges(problem.case, problem.options.wave_speed_cap))

    def _make_operator(self) -> HydrostaticOperator:
        single = self.options.arithmetic == "single"
        self._operator = HydrostaticOperator.of(
            self.grid, self.case.vertical_grid, self.options.method, self.halos, single
        )
        return self._operator

    def _make_stepper(self) -> Stepper:
        if self.options.stepper == "explicit":
            self.tolerated_growth = 1.000001  # the safe step has no more margin at the corners of the cube
            return super()._make_stepper()
        self.steps_between_checks, self.counts_sources = STEPS_BETWEEN_CHECKS, True
        self._long = LongStepper(self._operator, self.halos, self.case, self.problem.stored)
        return self._long

    def _make_tracers(self) -> PassiveTracers:
        if self.options.transport != "flux":
            return super()._make_tracers()
        self._operator.keep_nodal_fluxes()
        return FluxTracers(self.problem, self.halos, self._operator, self._stepper.accumulate_mass_flux())

    def _mean_flow(self, mass_flux: Floats) -> LayeredFlow:
        return LayeredFlow(self._operator, self.case.radius, mass_flux)

    @cached_property
    def _access(self) -> AtmosphereAccess:
        return AtmosphereAccess(self.case, self._operator, self._bottom, self._tracers, self._note)

    def _project_flow(self) -> None:
        case, vertical, warmest = self.case, self.case.vertical_grid, 0.0
        with self.world.together():
            fields = initial_state(case, *self.grid.points[:2])
        for part in pieces(self.grid.lon.size, vertical.count):
            mass = vertical.thickness(fields["surface_pressure"][part])
            warmest = max(warmest, (column_sum(mass * fields["temperature"][:, part]) / column_sum(mass)).max())
        (warmest,) = self.world.max(warmest)
        # The Lamb wave is no faster than sound at the mean temperature of the column.
        self._wave_speed = math.sqrt(case.gas_constant / (1 - vertical.gas.kappa) * warmest)
        self._bottom = fields["bottom"].reshape(self.grid.shape)
        self._access.set_initial(fields)
        if self._long:
            self._long.start(self._bottom, warmest, self.options.wave_speed_cap)

    def _project_tracers(self, tracers: PassiveTracers) -> None:
        super()._project_tracers(tracers)
        if self.case._weighed_water:
            self._access.weigh_water()

    def _prepare(self, coriolis: Floats, inverse_rho: Floats) -> None:
        fixed = np.stack([self.case.gravity * self._bottom, coriolis, inverse_rho], axis=1)
        if self._long is None:
            self._operator.prepare(fixed, self._wave_speed, self.options.penalty)
            return
        design, (self._long.coriolis,) = self._long.design, self.world.max(np.abs(coriolis).max())
        self._operator.prepare(fixed, design.lamb_speed, design.cap / design.lamb_speed, UNSTABLE_FADING)

    def _flow_shapes(self) -> Shapes:
        elements, n, _ = self.grid.shape
        shapes: Shapes = dict.fromkeys(IN_LAYERS, (elements, self.case.vertical_grid.count, n, n))
        return shapes | {"surface_pressure": self.grid.shape} | (self._long.state_shapes() if self._long else {})

    def _flow_state(self) -> Fields:
        operator = self._operator
        state = {name: operator.packs.gather(operator.layers[:, :, field]) for field, name in enumerate(IN_LAYERS)}
        return (
            state | {"surface_pressure": operator.get("surface_pressure")} | (self._long.state() if self._long else {})
        )

    def _restore_flow(self, state: Fields) -> None:
        operator = self._operator
        operator.put("surface_pressure", state["surface_pressure"])
        for field, name in enumerate(IN_LAYERS):
            operator.packs.scatter(state[name], operator.layers[:, :, field])
        if self._long:
            self._long.restore(self._bottom, state)

    def replacing_fields(self) -> AbstractContextManager[None]:
        return self._long.unfiltered() if self._long else super().replacing_fields()

    def _dissipate(self, seconds: float) -> None:
        if self._viscosity:
            for wind in self._operator.wind.swapaxes(0, 1):
                self._viscosity.diffuse_wind(wind, seconds)
        if self._damping:
            self._damping.damp(seconds)

    def suspects(self, failure: Failure) -> list[str]:
        flow, found = self._access.read_flow(), []
        theta = flow["temperature"] / self.case.vertical_grid.exner(flow["surface_pressure"])
        unstable = self.world.sum(int((theta[1:] > UNSTABLE_THETA * theta[:-1]).any(axis=0).sum()))
        if (share := unstable / self.world.sum(theta.shape[1])) > UNSTABLE_SHARE:
            found.append(
                f"the air is statically unstable in {share:.0%} of the columns, and the dynamics has no convection, "
                "so give it a stable profile or the process dry-adjustment"
            )
        (wind,) = self.world.max(np.nan_to_num(np.sqrt(flow["u"] * flow["u"] + flow["v"] * flow["v"])).max())
        if self._wave_speed < wind < 100 * self._wave_speed:
            found.append(f"the wind has reached {wind:.0f} m/s, which is supersonic, so try a sponge or a viscosity")
        interfaces = self.case.vertical_grid.interfaces
        if self.options.arithmetic == "single" and (np.diff(interfaces) / interfaces[1:]).min() < THIN_LAYER:
            found.append("single precision cannot resolve such thin layers, so try --set arithmetic=double")
        return found + super().suspects(failure)

    def _flow_fields(self) -> Fields:
        fields = self._access.fields()
        if self.cells:
            fields["omega"] = self.cells.as_steps(self.cells.average(fields["omega"]))
        return fields

"""What the equation sets of dg share: how the operator, the stepper, the viscosity and the tracers work together."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.equations.wind import coriolis_parameter
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import face_traffic
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.advection.tracers import FAULTS
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.access import PackedAccess
from dycore.schemes.dg.operator import DynamicsOperator
from dycore.schemes.dg.options import DynamicsOptions
from dycore.schemes.dg.steppers.explicit import ExplicitStepper
from dycore.schemes.dg.steppers.protocol import Stepper
from dycore.schemes.dg.tracers.mean_flow import MeanFlow
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.dg.tracers.semi_lagrangian import SemiLagrangianTracers
from dycore.schemes.dg.viscosity import Viscosity
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.time_stepping import Step

CaseT = TypeVar("CaseT", bound=ShallowWaterCase | PrimitiveCase)
OptionsT = TypeVar("OptionsT", bound=DynamicsOptions)


class DynamicsDG(Scheme[CaseT, OptionsT]):
    """A subclass supplies its equation set's operator, and converts between the case's fields and that one's state."""

    default_degree = 3
    grid: CubedSphereGrid

    _bottom: Floats  # as [element, j, i]
    _wave_speed: float  # of the fastest wave at the start, which scales the penalties

    def __init__(self, problem: Problem[CaseT, OptionsT], world: World) -> None:
        super().__init__(problem, world)
        options, radius = problem.options, problem.case.radius
        self.grid = CubedSphereGrid(CubeDomain(problem.resolution, world.rank, world.size), problem.degree, radius)
        self._dynamics = operator = self._make_operator()
        operator.keeps_remainder = problem.has_physics or bool(options.viscosity or options.hyperviscosity)
        self._stepper = self._make_stepper()
        self.order_in_time = self._stepper.order
        self._viscosity = None
        self._tracers: PassiveTracers | None = None
        if options.viscosity or options.hyperviscosity:
            coefficients = options.viscosity, options.hyperviscosity
            self._viscosity = Viscosity(self.grid, operator.packs, self.halos, radius, *coefficients)
        if problem.tracers:
            self._tracers = self._make_tracers()

    @abstractmethod
    def _make_operator(self) -> DynamicsOperator: ...

    def _make_stepper(self) -> Stepper:
        return ExplicitStepper(self._dynamics, self.options, self.case.radius)

    def _make_tracers(self) -> PassiveTracers:
        options, flow = self.options, self._mean_flow(self._stepper.accumulate_mass_flux())
        assert options.tracer_steps is not None
        limiter, cfl = options.tracer_limiter, self._stepper.safe_cfl
        return SemiLagrangianTracers(self.problem, self.halos, flow, limiter, options.tracer_steps, cfl)

    @abstractmethod
    def _mean_flow(self, mass_flux: Floats) -> MeanFlow: ...

    @property
    @abstractmethod
    def _access(self) -> PackedAccess: ...

    @abstractmethod
    def _project_flow(self) -> None:
        """Fill the operator with the case's initial state, and set `_bottom` and `_wave_speed`."""

    @abstractmethod
    def _prepare(self, coriolis: Floats, inverse_rho: Floats) -> None:
        """Make the operator's kernel, given the radius times the Coriolis parameter, and the metric's 1 / rho."""

    @abstractmethod
    def _flow_shapes(self) -> Shapes: ...

    @abstractmethod
    def _flow_state(self) -> Fields: ...

    @abstractmethod
    def _restore_flow(self, state: Fields) -> None: ...

    @abstractmethod
    def _flow_fields(self) -> Fields: ...

    @abstractmethod
    def _dissipate(self, seconds: float) -> None:
        """Apply the dissipation that is split from the dynamics."""

    @classmethod
    def _cost(
        cls, problem: Problem[CaseT, OptionsT], layers: int, fields: int, point_bytes: float, point_values: float
    ) -> CostModel:
        """`fields` cross each face. The bytes leave out the stepper's, and the values are those of a checkpoint."""
        stepping, elements, n = ExplicitStepper.cost(problem.options), 6 * problem.resolution**2, problem.degree + 1
        points, value_bytes = elements * n * n * layers, 4 if problem.options.arithmetic == "single" else 8
        return CostModel(
            points=points,
            blocks=elements,
            block_name="elements",
            bytes_per_point=point_bytes + 24 * stepping.registers,
            state_values=round(point_values * points),
            evaluations_per_step=stepping.evaluations,
            traffic=partial(face_traffic, CubeDomain, problem.resolution, value_bytes * fields * n),
            layers=layers,
        )

    def project(self) -> None:
        self._project_flow()
        self._prepare(*self._fixed_fields())
        if self._tracers:
            self._project_tracers(self._tracers)
        if self._dynamics.keeps_remainder:  # the remainder is for the physics, so it starts from zero
            self._dynamics.in_working_precision()
            self._dynamics.catch_up()

    def _project_tracers(self, tracers: PassiveTracers) -> None:
        tracers.project(self._wave_speed)

    def restore(self, state: Fields) -> None:
        self._bottom, (self._wave_speed,) = state["bottom"], restored_numbers(self.world, state["wave_speed"])
        self._restore_flow(state)
        self._prepare(*self._fixed_fields())
        if self._tracers:
            self._tracers.restore(state)

    def _fixed_fields(self) -> tuple[Floats, Floats]:
        grid, (coriolis, inverse_rho) = self.grid, np.empty((2, *self.grid.shape))
        with self.world.together():
            for part, points in grid.parts():
                lon, lat = grid.lon[part], grid.lat[part]
                coriolis[part] = coriolis_parameter(self.case, lon.ravel(), lat.ravel()).reshape(lon.shape)
                inverse_rho[part] = 1 / points.rho
        coriolis *= self.case.radius
        return coriolis, inverse_rho

    def state_shapes(self) -> Shapes:
        shapes = self._flow_shapes() | {"bottom": self.grid.shape, "wave_speed": shape_of_numbers(self.world, 1)}
        return shapes | (self._tracers.state_shapes() if self._tracers else {})

    def state(self) -> Fields:
        fixed = {"bottom": self._bottom, "wave_speed": stored_numbers(self.world, [self._wave_speed])}
        return self._flow_state() | fixed | (self._tracers.state() if self._tracers else {})

    def stable_step(self, cfl: float | None) -> float:
        return self.stable_step_at(self.problem.resolution, cfl)

    def stable_step_at(self, resolution: int, cfl: float | None) -> float:
        scale, safe_cfl = self.problem.resolution / resolution, self._stepper.safe_cfl
        longest = self._stepper.safe_step(cfl, scale)
        if self._viscosity:
            return min(longest, (cfl or safe_cfl) / safe_cfl * self._viscosity.safe_step(scale))
        return longest

    def _take_step(self, step: Step) -> Failure | None:
        tracers = self._tracers
        failure = tracers.before_step(step.number, step.length) if tracers else None
        self._dissipate(step.length)  # first, so that the last stage checks its result too
        if not self._stepper.take_step(step) and not self.failure:
            failure = failure or self._invalid_state(step, self._access.read_flow())
        of_tracers = tracers.after_step(step.number + 1, step.length) if tracers else None
        return failure or of_tracers

    def suspects(self, failure: Failure) -> list[str]:
        if self._tracers and self._tracers.interval > 1 and failure.what in FAULTS:
            return ["the tracers take several steps at once, so try --set tracer_steps=1"]
        return []

    def fields(self) -> Fields:
        return self._flow_fields() | (self._tracers.fields() if self._tracers else {})

    @cached_property
    def access(self) -> FieldAccess:
        return self._access.field_access()

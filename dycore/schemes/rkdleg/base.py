"""What the three schemes share: a state of Legendre modes, which for finite volumes is the mean alone."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Annotated, ClassVar, NamedTuple, TypeVar

import numpy as np

from dycore.arrays import Fields, Floats, Shapes, aligned_zeros, weighted
from dycore.equations.forcing import is_forced
from dycore.equations.shallow_water import RATES, ShallowWaterCase, momentum_increment
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.grids.cubed_sphere import panels
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.element_domain import face_traffic
from dycore.numerics.modal import ModalBasis
from dycore.numerics.runge_kutta import METHODS, Method, MethodName, Stage
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.cost import CostModel
from dycore.schemes.protocol import Failure, Problem, Scheme, SchemeOptions
from dycore.schemes.rkdleg import flux_form
from dycore.schemes.rkdleg.flux_form import CONSERVED
from dycore.schemes.rkdleg.skeleton import Flux, Skeleton
from dycore.schemes.rkdleg.terms import NodalTerms, slopes
from dycore.schemes.time_stepping import RegisterCycle, Step

REST_HEIGHT = "rest_height"  # in a checkpoint: the surface of the lake that `well_balanced` keeps at rest


class Options(SchemeOptions):
    integrator: Annotated[MethodName | None, "Runge-Kutta method; default: one that suits the degree"] = None
    well_balanced: Annotated[bool, "subtract the truncation error of a lake at rest, which then stays at rest"] = False


def _damping(value: float) -> None:
    if not 0 <= value <= 1:
        raise ValueError("must be from 0 to 1")


class EvolutionOptions(Options):
    shear_damping: Annotated[
        float, "damping of tangential wind jumps, in wave speeds; 0, as published, is weakly unstable", _damping
    ] = 0.03


class Recipe(NamedTuple):
    stored_degree: int
    nodes: int  # along a cell
    integrator: MethodName
    cfl: float


OptionsT = TypeVar("OptionsT", bound=Options)


class FluxFormScheme(Scheme[ShallowWaterCase, OptionsT]):
    recipes: ClassVar[dict[int, Recipe]]  # by degree
    grid: CubedSphereGrid

    def __init__(
        self,
        problem: Problem[ShallowWaterCase, OptionsT],
        world: World,
        grid: CubedSphereGrid,
        flux: Flux,
    ) -> None:
        super().__init__(problem, world)
        self.grid, self._recipe = grid, self.recipes[problem.degree]
        self._basis = ModalBasis(self._recipe.stored_degree, self._recipe.nodes)
        self._skeleton = Skeleton(self.halos, grid, flux)
        self._packs = packs = self._skeleton.packs
        method = self._method(problem)
        self.order_in_time = method.order
        self._registers = aligned_zeros(method.registers, len(packs), len(CONSERVED), len(self._basis), packs.lanes)
        self._cycle = RegisterCycle(method)

    @classmethod
    def _method(cls, problem: Problem[ShallowWaterCase, OptionsT]) -> Method:
        default = cls.recipes[problem.degree].integrator
        name = problem.options.integrator or default
        if name == "ssprk2" and problem.degree > 1:
            raise InputError(f"ssprk2 is unstable at any step above degree 1; use {default}")
        return METHODS[name]

    @classmethod
    def cost(cls, problem: Problem[ShallowWaterCase, OptionsT]) -> CostModel:
        method, recipe, cells = cls._method(problem), cls.recipes[problem.degree], 6 * problem.resolution**2
        nodes, values = recipe.nodes**2, len(CONSERVED) * len(ModalBasis(recipe.stored_degree, recipe.nodes))
        bytes_per_point = 160 + 80 * is_forced(problem.case) + (8 * values * method.registers + 1000) / nodes
        # Of the faces alone: vertices add a few sides at the corners of the partition boundary.
        traffic = partial(face_traffic, CubeDomain, problem.resolution, 8 * len(CONSERVED) * recipe.nodes)
        stored = cells * (values + nodes)
        return CostModel(cells * nodes, cells, "elements", bytes_per_point, stored, len(method.stages), traffic)

    @abstractmethod
    def _start(self, registers: Floats, terms: NodalTerms) -> None:
        """Make the kernel, once the state is in its register."""

    @abstractmethod
    def _stage(self, stage: Stage, step: float, check: bool) -> bool:
        """`step` is over the radius. With `check`, returns whether the result is finite with a positive depth."""

    def _seen_bottom(self) -> Floats:
        """The bottom from which the depth counts, at the nodes."""
        return self._bottom

    def _nodal_values(self) -> Callable[[slice], Floats]:
        """A function from a range of cells to their conserved fields, as [field, cell, j, i]."""
        modes = self._modes()
        return lambda part: self._basis.evaluate(modes[:, part])

    def project(self) -> None:
        modes, bottom = np.empty((len(CONSERVED), len(self.grid.domain), len(self._basis))), np.empty(self.grid.shape)
        extremes = np.full(4, -np.inf)
        with self.world.together():
            for part, points in self.grid.parts():
                conserved, bottom[part] = flux_form.initial_state(self.case, points)
                modes[:, part] = self._basis.project(conserved)
                depth = conserved[0] / (self.case.gravity * points.jacobian)
                surface = depth + bottom[part]
                extremes = np.maximum(extremes, [surface.max(), -surface.min(), bottom[part].max(), -depth.min()])
        state = dict(zip(CONSERVED, modes, strict=True)) | {"bottom": bottom}
        if self.options.well_balanced:
            highest, negative_lowest, summit, negative_depth = self.world.max(*extremes)
            # Halfway up the initial surface, unless that would leave a summit dry.
            state[REST_HEIGHT] = np.array([max((highest - negative_lowest) / 2, summit - negative_depth)])
        self.restore(state)

    def restore(self, state: Fields) -> None:
        balanced = self.options.well_balanced
        self._bottom = state["bottom"]
        self._rest_height = restored_numbers(self.world, state[REST_HEIGHT])[0] if balanced else 0.0
        self._resolved_bottom = self._seen_bottom()
        self._terms = NodalTerms(self.world, self.case, self.grid, self._packs, self._bottom, self._resolved_bottom)
        if balanced:
            self._terms.at_rest = self._tendency_at_rest()
        self._start_from([state[name] for name in CONSERVED])

    def _start_from(self, modes: Sequence[Floats]) -> None:
        for field, values in enumerate(modes):
            self._packs.scatter(values, self._registers[self._cycle.current, :, field])
        self._start(self._registers.reshape(len(self._registers), -1), self._terms)

    def _tendency_at_rest(self) -> Floats:
        """The truncation error of a lake at rest. In the mass it is a difference of fluxes, so mass stays conserved."""
        mass = self._basis.project(self.grid.jacobian() * self.case.gravity * (self._rest_height - self._bottom))
        self._start_from([mass, 0 * mass, 0 * mass])
        source, target = self._cycle.current, self._cycle.spare()
        self._stage(Stage(source, target, (), 1.0, 0.0), 1.0, False)
        return np.subtract(self._registers[target], self._registers[source], aligned_zeros(*self._registers.shape[1:]))

    def state_shapes(self) -> Shapes:
        shapes = {**dict.fromkeys(CONSERVED, (len(self.grid.domain), len(self._basis))), "bottom": self.grid.shape}
        return shapes | ({REST_HEIGHT: shape_of_numbers(self.world, 1)} if self.options.well_balanced else {})

    def state(self) -> Fields:
        state = dict(zip(CONSERVED, self._modes(), strict=True)) | {"bottom": self._bottom}
        if self.options.well_balanced:
            state[REST_HEIGHT] = stored_numbers(self.world, [self._rest_height])
        return state

    def _modes(self) -> Floats:
        """[field, cell, mode]."""
        return self._packs.gather(self._registers[self._cycle.current]).swapaxes(0, 1)

    @cached_property
    def _wave_rates(self) -> Floats:
        """By cell: the sum of the wave speeds along the two panel angles, over the root of the mean mass."""
        centres = panels.cell_points(self.problem.resolution, *self.grid.domain.blocks, np.zeros(1))
        gradients = sum(np.sqrt(sphere.dot(a, a)) for a in centres.contravariant_basis())
        return (gradients / np.sqrt(centres.jacobian)).ravel()

    def stable_step(self, cfl: float | None) -> float:
        """The CFL condition is the paper's (3.1)."""
        mass, first, second = self._packs.gather(self._registers[self._cycle.current, :, :, 0]).T
        rates = (np.abs(first) + np.abs(second)) / mass + np.sqrt(mass) * self._wave_rates
        (fastest,) = self.world.max(rates.max())
        return (cfl or self._recipe.cfl) * 2 * self.grid.half_width * self.case.radius / fastest

    def _take_step(self, step: Step) -> Failure | None:
        self._terms.begin_step(step.time(), self._registers[self._cycle.current, :, 0, 0])
        if self._cycle.take_step(step, self._take_stage) or self.failure:
            return None
        with np.errstate(all="ignore"):
            mass, first, second = self._basis.evaluate(self._modes())
            depth = mass / (self.case.gravity * self.grid.jacobian())
        return self._invalid_state(step, {"depth": depth, "momentum_1": first, "momentum_2": second})

    def _take_stage(self, step: Step, stage: Stage, last: bool) -> bool:
        self._terms.force_at(step.time(stage.time))
        return self._stage(stage, stage.step * (step.length / self.case.radius), last)

    def fields(self) -> Fields:
        grid, case, conserved_in, bottom = self.grid, self.case, self._nodal_values(), self._resolved_bottom
        fields: Fields = defaultdict(partial(np.empty, grid.shape))
        for part, points in grid.parts():
            conserved, jacobian = conserved_in(part), points.jacobian
            wind = flux_form.wind_of(conserved, points)
            u, v = sphere.to_east_north(*points.lon_lat, wind)
            found = {"depth": conserved[0] / (case.gravity * jacobian), "bottom": bottom[part], "u": u, "v": v}
            of_1, of_2 = (slopes(sphere.dot(wind, a), grid) for a in points.covariant_basis())
            found["vorticity"] = (of_2[0] - of_1[1]) / (case.radius * jacobian)
            for name, values in found.items():
                fields[name][part] = values
        return {name: values.ravel() for name, values in fields.items()}

    def _divergence(self) -> Floats:
        (mass, first, second), jacobian = self._nodal_values()(slice(None)), self.grid.jacobian()
        spread = slopes(jacobian * first / mass, self.grid)[0] + slopes(jacobian * second / mass, self.grid)[1]
        return (spread / (self.case.radius * jacobian)).ravel()

    @cached_property
    def _frames(self) -> tuple[Floats, Floats]:
        """The mass per metre of depth, and [component, east or north]: the contravariant wind per unit of u and v."""
        return (
            self.case.gravity * self.grid.jacobian(),
            2 * self.grid.half_width * self.case.radius * self.grid.gradients(),
        )

    @cached_property
    def access(self) -> FieldAccess:
        return FieldAccess(self._prognostic_fields, self._add_to_fields, {"divergence": self._divergence})

    def _prognostic_fields(self) -> Fields:
        (mass, first, second), (per_depth, ((a, b), (c, d))) = self._nodal_values()(slice(None)), self._frames
        scale = 1 / (mass * (a * d - b * c))
        wind = {"u": scale * (d * first - b * second), "v": scale * (a * second - c * first)}
        fields = {"depth": mass / per_depth, "bottom": self._resolved_bottom, **wind}
        return {name: values.ravel() for name, values in fields.items()}

    def _add_to_fields(self, increments: Fields, weight: float) -> None:
        (mass, *momenta), (per_depth, duals) = self._nodal_values()(slice(None)), self._frames
        of_depth, of_u, of_v = weighted(increments, RATES, weight, self.grid.shape)
        changes = [of_mass := per_depth * of_depth]
        for momentum, (east, north) in zip(momenta, duals, strict=True):
            changes.append(momentum_increment(mass, momentum, of_mass, east * of_u + north * of_v))
        modes = self._modes() + self._basis.project(np.array(changes))
        self._packs.scatter(modes.swapaxes(0, 1), self._registers[self._cycle.current])

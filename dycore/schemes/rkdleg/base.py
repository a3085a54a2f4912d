"""What the three schemes share: a state of Legendre modes, which for finite volumes is the mean alone."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats, aligned_zeros
from dycore.equations.shallow_water import SHALLOW_WATER, is_forced
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.grids.cubed_sphere import panels
from dycore.grids.elements import NodalGrid
from dycore.numerics.modal import ModalBasis
from dycore.numerics.runge_kutta import METHODS, Method, MethodName, Move, Rotation
from dycore.parallel.world import World
from dycore.parameters import Parameters
from dycore.schemes.advection.on_grid import GridScheme
from dycore.schemes.protocol import Failure, Problem, Size
from dycore.schemes.rkdleg import flux_form
from dycore.schemes.rkdleg.flux_form import CONSERVED
from dycore.schemes.rkdleg.skeleton import Skeleton, Solver
from dycore.schemes.rkdleg.terms import NodalTerms, slopes


class Options(Parameters):
    integrator: Annotated[MethodName | None, "Runge-Kutta method; default: one that suits the degree"] = None


def _damping(value: float) -> None:
    if not 0 <= value <= 1:
        raise ValueError("must be from 0 to 1")


class EvolutionOptions(Options):
    shear_damping: Annotated[
        float, "of jumps in the wind along a face, over the wave speed; 0, as published, is weakly unstable", _damping
    ] = 0.03


class Recipe(NamedTuple):
    stored_degree: int
    nodes: int  # along a cell
    integrator: MethodName
    cfl: float


class FluxFormScheme(GridScheme):
    equations = (SHALLOW_WATER,)
    recipes: ClassVar[dict[int, Recipe]]  # by degree
    _grid: NodalGrid

    def __init__(self, problem: Problem, world: World, grid: NodalGrid, solver: Solver) -> None:
        super().__init__(problem, world)
        self._case, self._grid, self._recipe = problem.case, grid, self.recipes[problem.degree]
        self._basis = ModalBasis(self._recipe.stored_degree, self._recipe.nodes)
        self.points = self._grid.points
        self._skeleton = Skeleton(self.halos, grid, solver)
        self._packs = packs = self._skeleton.packs
        method = self._method(problem)
        self._registers = aligned_zeros(method.registers, len(packs), len(CONSERVED), len(self._basis), packs.lanes)
        self._rotation = Rotation(method)

    @classmethod
    def _method(cls, problem: Problem) -> Method:
        default = cls.recipes[problem.degree].integrator
        name = problem.options.integrator or default
        if name == "ssprk2" and problem.degree > 1:
            raise InputError(f"ssprk2 is unstable at any step above degree 1; use {default}")
        return METHODS[name]

    @classmethod
    def size(cls, problem: Problem) -> Size:
        method, recipe, cells = cls._method(problem), cls.recipes[problem.degree], 6 * problem.resolution**2
        nodes, values = recipe.nodes**2, len(CONSERVED) * len(ModalBasis(recipe.stored_degree, recipe.nodes))
        bytes_per_point = 160 + 80 * is_forced(problem.case) + (8 * values * method.registers + 1000) / nodes
        return Size(cells * nodes, cells, "elements", bytes_per_point, cells * (values + nodes), len(method.stages))

    @abstractmethod
    def _start(self, registers: Floats, terms: NodalTerms) -> None:
        """Make the kernel, once the state is in its register."""

    @abstractmethod
    def _stage(self, move: Move, step: float, check: bool) -> bool:
        """`step` is over the radius. With `check`, returns whether the result is finite with a positive depth."""

    def _seen_bottom(self) -> Floats:
        """The bottom from which the depth counts, at the nodes."""
        return self._bottom

    def _nodal_values(self) -> Callable[[slice], Floats]:
        """A function from a run of the cells to their conserved fields, as [field, cell, j, i]."""
        modes = self._modes()
        return lambda part: self._basis.evaluate(modes[:, part])

    def project(self) -> None:
        modes, bottom = np.empty((len(CONSERVED), len(self._grid.domain), len(self._basis))), np.empty(self._grid.shape)
        with self.world.together():
            for part, points in self._grid.parts():
                conserved, bottom[part] = flux_form.initial_state(self._case, points)
                modes[:, part] = self._basis.project(conserved)
        self.restore(dict(zip(CONSERVED, modes, strict=True)) | {"bottom": bottom})

    def restore(self, state: Fields) -> None:
        self.failure, self._bottom = None, state["bottom"]
        for field, name in enumerate(CONSERVED):
            self._packs.scatter(state[name], self._registers[self._rotation.current, :, field])
        self._terms = NodalTerms(self.world, self._case, self._grid, self._packs, self._bottom, self._seen_bottom())
        self._start(self._registers.reshape(len(self._registers), -1), self._terms)

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return {**dict.fromkeys(CONSERVED, (len(self._grid.domain), len(self._basis))), "bottom": self._grid.shape}

    def state(self) -> Fields:
        return dict(zip(CONSERVED, self._modes(), strict=True)) | {"bottom": self._bottom}

    def _modes(self) -> Floats:
        """[field, cell, mode]."""
        return self._packs.gather(self._registers[self._rotation.current]).swapaxes(0, 1)

    def stable_step(self, cfl: float | None) -> float:
        centres = panels.cell_points(self.problem.resolution, *self._grid.domain.blocks, np.zeros(1))
        (fastest,) = self.world.max(flux_form.fastest_rate(self._modes()[:, :, :1, None], centres))
        return (cfl or self._recipe.cfl) * 2 * self._grid.half_width * self._case.radius / fastest

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        length = fraction * dt / self._case.radius
        for step in steps:
            moves, healthy = self._rotation.step(), True
            for move in moves:
                self._terms.move_to((step + fraction * move.time) * dt)
                healthy &= self._stage(move, move.step * length, move is moves[-1])
            if not healthy and self.failure is None:
                self.failure = self._find_failure(step + 1)

    def _find_failure(self, step: int) -> Failure:
        modes, depths = self._modes(), np.empty(self._grid.shape)
        with np.errstate(all="ignore"):
            for part, points in self._grid.parts():
                conserved = self._basis.evaluate(modes[:, part])
                depths[part] = conserved[0] / (self._case.gravity * points.jacobian) + 0 * conserved.sum(axis=0)
            point = int(np.argmin(depths > 0))
        depth = depths.flat[point]
        what = "the solution became NaN or infinite" if np.isnan(depth) else f"the depth fell to {depth:.3g} m"
        where = sphere.describe_place(self.points.lon[point], self.points.lat[point])
        return Failure(step, self._grid.number(point // depths[0].size), what, where)

    def fields(self) -> Fields:
        grid, case, conserved_in, bottom = self._grid, self._case, self._nodal_values(), self._seen_bottom()
        fields = {name: np.empty(grid.shape) for name in SHALLOW_WATER.fields}
        for part, points in grid.parts():
            conserved, jacobian = conserved_in(part), points.jacobian
            wind = flux_form.wind_of(conserved, points)
            found = flux_form.flow_fields(conserved[0] / (case.gravity * jacobian), bottom[part], wind, points)
            of_1, of_2 = (slopes(sphere.dot(wind, a), grid) for a in points.covariant_basis())
            found["vorticity"] = (of_2[0] - of_1[1]) / (case.radius * jacobian)
            for name, values in found.items():
                fields[name][part] = values
        return {name: values.ravel() for name, values in fields.items()}

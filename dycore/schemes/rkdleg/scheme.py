"""Schemes rkdleg and rkdg: one modal DG method, with the evolution operator or with a Riemann solver."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.grids.cubed_sphere.decomposition import CubeDomain, face_traffic
from dycore.grids.elements import NodalGrid
from dycore.numerics.runge_kutta import Move
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.schemes.protocol import Problem
from dycore.schemes.rkdleg.base import EvolutionOptions, FluxFormScheme, Options, Recipe
from dycore.schemes.rkdleg.skeleton import FIELDS, Solver
from dycore.schemes.rkdleg.terms import NodalTerms


class ModalDG(FluxFormScheme):
    degrees = range(1, 4)
    default_degree = 3
    recipes: ClassVar[dict[int, Recipe]] = {  # the paper's
        1: Recipe(1, 3, "ssprk2", 0.25),
        2: Recipe(2, 4, "ssprk3", 0.15),
        3: Recipe(3, 5, "rk4", 0.1),
    }

    def __init__(self, problem: Problem, world: World, solver: Solver) -> None:
        domain = CubeDomain(problem.resolution, world.rank, world.size)
        super().__init__(problem, world, NodalGrid(domain, problem.degree + 1, problem.case.radius), solver)

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        """Of the faces alone: vertices add a few sides where the border between ranks turns."""
        return face_traffic(problem.resolution, ranks, 8 * FIELDS * cls.recipes[problem.degree].nodes)

    def _seen_bottom(self) -> Floats:
        """Projected as the depth is, so that their sum is as smooth as the surface."""
        seen = np.empty(self._grid.shape)
        for part, points in self._grid.parts():
            jacobian = points.jacobian
            seen[part] = self._basis.evaluate(self._basis.project(jacobian * self._bottom[part])) / jacobian
        return seen

    def _start(self, registers: Floats, terms: NodalTerms) -> None:
        basis, half_width = self._basis, self._grid.half_width
        tables = basis.values, basis.weighted, basis.weighted_slopes / half_width, basis.inverse_mass / half_width
        self._kernel = _kernels.rkdleg_modal.Elements(registers, self._skeleton.traces, terms.arrays, tables)
        self._kernel.trace(self._rotation.current, False, 0, len(self._packs))

    def _stage(self, move: Move, step: float, check: bool) -> bool:
        healthy = True
        for start, stop in self._skeleton.sweep():
            healthy &= self._kernel.advance(move.source, move.target, move.terms, step, check, start, stop)
        return healthy


class EvolutionDG(ModalDG):
    """Modal DG for the flux-form equations, with the multidimensional local evolution operator."""

    Options = EvolutionOptions

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world, Solver("evolution", problem.options.shear_damping))


class RiemannOptions(Options):
    flux: Annotated[Literal["godunov", "rusanov"], "the exact Riemann solver's flux, or Rusanov's"] = "godunov"


class RiemannDG(ModalDG):
    """The DG method of rkdleg with a one-dimensional Riemann solver, for comparison."""

    Options = RiemannOptions

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world, Solver(problem.options.flux))

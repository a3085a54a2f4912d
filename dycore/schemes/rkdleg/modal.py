"""Schemes rkdleg and rkdg: one modal DG method, with the evolution operator or with a Riemann solver."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.io import progress
from dycore.numerics.runge_kutta import Stage
from dycore.parallel.world import World
from dycore.schemes.protocol import Problem
from dycore.schemes.rkdleg.base import EvolutionOptions, FluxFormScheme, Options, OptionsT, Recipe
from dycore.schemes.rkdleg.skeleton import Flux
from dycore.schemes.rkdleg.terms import NodalTerms

# The projected Coriolis force does not quite conserve energy, and only the gravity waves' upwinding damps the excess.
MOST_DEFORMATION_RADII = 100


class ModalDG(FluxFormScheme[OptionsT]):
    degrees = range(1, 4)
    default_degree = 3
    recipes: ClassVar[dict[int, Recipe]] = {  # the paper's
        1: Recipe(1, 3, "ssprk2", 0.25),
        2: Recipe(2, 4, "ssprk3", 0.15),
        3: Recipe(3, 5, "rk4", 0.1),
    }

    def __init__(self, problem: Problem[ShallowWaterCase, OptionsT], world: World, flux: Flux) -> None:
        domain = CubeDomain(problem.resolution, world.rank, world.size)
        super().__init__(problem, world, CubedSphereGrid(domain, problem.degree + 1, problem.case.radius), flux)

    def project(self) -> None:
        super().project()
        inverse_rho, rotation = self._terms.fixed.swapaxes(0, 1)  # the latter is the radius times f / rho
        speeds = np.sqrt(self._modes()[0, :, 0] / self.grid.jacobian().mean(axis=(1, 2)))
        fastest_turn, slowness = self.world.max(np.abs(rotation / inverse_rho).max(), 1 / speeds.min())
        radii = 2 * self.grid.half_width * fastest_turn * slowness
        if radii > MOST_DEFORMATION_RADII and self.world.is_root:
            progress.warn(
                f"an element spans up to {radii:.0f} deformation radii, and beyond {MOST_DEFORMATION_RADII} inertial "
                "oscillations may grow in this scheme at any step; raise the resolution, or use dg"
            )

    def _seen_bottom(self) -> Floats:
        """The bottom is projected as the depth is, so that their sum is as smooth as the surface.

        It is measured from the rest height, because a level surface times the Jacobian is no polynomial.
        """
        seen, level = np.empty(self.grid.shape), self._rest_height
        for part, points in self.grid.parts():
            modes = self._basis.project(points.jacobian * (self._bottom[part] - level))
            seen[part] = level + self._basis.evaluate(modes) / points.jacobian
        return seen

    def _start(self, registers: Floats, terms: NodalTerms) -> None:
        basis, half_width = self._basis, self.grid.half_width
        tables = basis.values, basis.weighted, basis.weighted_slopes / half_width, basis.inverse_mass / half_width
        self._kernel = _kernels.rkdleg_modal.Elements(registers, self._skeleton.traces, terms.arrays, tables)
        self._kernel.trace(self._cycle.current, False, 0, len(self._packs))

    def _add_to_fields(self, increments: Fields, weight: float) -> None:
        super()._add_to_fields(increments, weight)
        self._kernel.trace(self._cycle.current, False, 0, len(self._packs))

    def _stage(self, stage: Stage, step: float, check: bool) -> bool:
        healthy = True
        for start, stop in self._skeleton.sweep():
            healthy &= self._kernel.advance(stage.source, stage.target, stage.terms, step, check, start, stop)
        return healthy


class EvolutionDG(ModalDG[EvolutionOptions]):
    """Modal DG for the flux-form equations, with the multidimensional local evolution operator."""

    options_type = EvolutionOptions

    def __init__(self, problem: Problem[ShallowWaterCase, EvolutionOptions], world: World) -> None:
        super().__init__(problem, world, Flux("evolution", problem.options.shear_damping))


class RiemannOptions(Options):
    flux: Annotated[Literal["godunov", "rusanov"], "the exact Riemann solver's flux, or Rusanov's"] = "godunov"


class RiemannDG(ModalDG[RiemannOptions]):
    """The DG method of rkdleg with a one-dimensional Riemann solver, for comparison."""

    options_type = RiemannOptions

    def __init__(self, problem: Problem[ShallowWaterCase, RiemannOptions], world: World) -> None:
        super().__init__(problem, world, Flux(problem.options.flux))

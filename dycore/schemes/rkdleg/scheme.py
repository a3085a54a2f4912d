"""Schemes rkdleg and rkdg: one modal DG method, with the evolution operator or with a Riemann solver."""

from typing import Annotated, Literal

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Integers, Mask, aligned_zeros
from dycore.geometry import curve, panels, sphere
from dycore.geometry.edges import Cells
from dycore.geometry.mesh import Mesh
from dycore.numerics.modal import ModalBasis
from dycore.numerics.runge_kutta import MethodName, Move
from dycore.parallel.cube import CubeDomain, face_traffic
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.schemes.protocol import Problem, Size
from dycore.schemes.rkdleg import flux_form
from dycore.schemes.rkdleg.base import FluxFormScheme, Options
from dycore.schemes.rkdleg.flux_form import CONSERVED
from dycore.schemes.rkdleg.grid import NodalGrid
from dycore.schemes.rkdleg.skeleton import Skeleton, Solver
from dycore.schemes.rkdleg.terms import NodalTerms, slopes

# By degree: the paper's Runge-Kutta methods and Courant numbers.
DEFAULTS: dict[int, tuple[MethodName, float]] = {1: ("ssprk2", 0.25), 2: ("ssprk3", 0.15), 3: ("rk4", 0.1)}


class ModalDG(FluxFormScheme):
    degrees = range(1, 4)
    default_degree = 3

    def __init__(self, problem: Problem, world: World, solver: Solver) -> None:
        super().__init__(problem, world)
        domain = CubeDomain(problem.resolution, world.rank, world.size)
        self._basis = ModalBasis(problem.degree)
        self._grid = NodalGrid(domain, problem.degree + 1, self._case.radius)
        self.points = self._grid.points

        def locate(cells: Cells) -> tuple[Integers, Integers]:
            return domain.partition.locate(curve.positions_of(problem.resolution, cells))

        self._skeleton = Skeleton(world, problem.resolution, domain.blocks, locate, problem.degree + 2, solver)
        self._packs = packs = self._skeleton.packs
        self._registers = aligned_zeros(self._method.registers, len(packs), 3, len(self._basis), packs.lanes)

    @classmethod
    def defaults(cls, problem: Problem) -> tuple[MethodName, float]:
        return DEFAULTS[problem.degree]

    @classmethod
    def size(cls, problem: Problem) -> Size:
        method, elements = cls.method(problem), 6 * problem.resolution**2
        nodes, modes = (problem.degree + 2) ** 2, len(ModalBasis(problem.degree))
        bytes_per_point = 160 + (24 * modes * method.registers + 1500) / nodes
        values = elements * (3 * modes + nodes)
        return Size(elements * nodes, elements, "elements", bytes_per_point, values, len(method.stages))

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        return face_traffic(problem.resolution, ranks, 8 * len(CONSERVED) * (problem.degree + 2))

    def project(self) -> None:
        modes, bottom = np.empty((3, self._grid.shape[0], len(self._basis))), np.empty(self._grid.shape)
        with self.world.together():
            for part, points in self._grid.parts():
                conserved, bottom[part] = flux_form.initial_state(self._case, points)
                modes[:, part] = self._basis.project(conserved)
        self.restore(dict(zip(CONSERVED, modes, strict=True)) | {"bottom": bottom})

    def restore(self, state: Fields) -> None:
        grid, basis, packs = self._grid, self._basis, self._packs
        self.failure, self._bottom = None, state["bottom"]
        for field, name in enumerate(CONSERVED):
            packs.scatter(state[name], self._registers[self._current, :, field])
        self._terms = NodalTerms(
            self.world, self._case, self.problem.resolution, grid.domain.blocks, packs, grid.nodes, self._bottom
        )
        tables = basis.values, basis.weighted, basis.weighted_slopes / grid.half_width, basis.inverse_mass / grid.half_width
        registers = self._registers.reshape(self._method.registers, -1)
        self._kernel = _kernels.load("modal").Elements(registers, self._skeleton.traces, self._terms.arrays, tables)
        self._kernel.trace(self._current, False, 0, len(packs))

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return {**dict.fromkeys(CONSERVED, (self._grid.shape[0], len(self._basis))), "bottom": self._grid.shape}

    def state(self) -> Fields:
        return dict(zip(CONSERVED, self._modes(), strict=True)) | {"bottom": self._bottom}

    def _modes(self) -> Floats:
        """[field, element, mode]."""
        return np.array([self._packs.gather(self._registers[self._current, :, field]) for field in range(3)])

    def _stage(self, move: Move, step: float, check: bool) -> bool:
        kernel, healthy = self._kernel, True
        source, target, terms, *_ = move
        for start, stop in self._skeleton.sweep():
            kernel.advance(source, target, terms, step, start, stop)
            healthy &= kernel.trace(target, check, start, stop)
        return healthy

    def _fastest_rate(self) -> float:
        centres = panels.cell_points(self.problem.resolution, *self._grid.domain.blocks, np.zeros(1))
        return flux_form.fastest_rate(self._modes()[:, :, :1, None], centres)

    def _depths(self) -> tuple[Floats, Integers]:
        modes, depth = self._modes(), np.empty(self._grid.shape)
        for part, points in self._grid.parts():
            conserved = self._basis.evaluate(modes[:, part])
            depth[part] = conserved[0] / (self._case.gravity * points.jacobian) + 0 * conserved.sum(axis=0)
        run = self._grid.domain.partition.run(self.world.rank)
        return depth.ravel(), np.arange(run.start, run.stop).repeat(depth[0].size)

    def fields(self) -> Fields:
        grid, case, modes = self._grid, self._case, self._modes()
        fields = {name: np.empty(grid.shape) for name in case.equations.fields}
        for part, points in grid.parts():
            conserved, jacobian = self._basis.evaluate(modes[:, part]), points.jacobian
            wind = flux_form.wind_of(conserved, points)
            found = flux_form.flow_fields(conserved[0] / (case.gravity * jacobian), self._bottom[part], wind, points)
            of_1, of_2 = (
                slopes(sphere.dot(wind, a), grid.nodes, self.problem.resolution) for a in points.covariant_basis()
            )
            found["vorticity"] = (of_2[0] - of_1[1]) / (case.radius * jacobian)
            for name, values in found.items():
                fields[name][part] = values
        return {name: values.ravel() for name, values in fields.items()}

    def owns(self, lon: Floats, lat: Floats) -> Mask:
        return self._grid.domain.locate(lon, lat).owned

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        return self._grid.interpolate(fields, lon, lat)

    def mesh(self) -> Mesh:
        return self._grid.mesh()


class EvolutionDG(ModalDG):
    """Modal DG for the flux-form equations, with the multidimensional local evolution operator."""

    Options = Options

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world, "evolution")


class RiemannOptions(Options):
    flux: Annotated[Literal["godunov", "rusanov"], "the exact Riemann solver's flux, or Rusanov's"] = "godunov"


class RiemannDG(ModalDG):
    """The DG method of rkdleg with a one-dimensional Riemann solver, for comparison."""

    Options = RiemannOptions

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world, problem.options.flux)

"""Scheme dg for shallow water: between the case's physical fields and the kernel's covariant ones."""

from functools import partial
from typing import Annotated

import numpy as np

from dycore.arrays import Fields
from dycore.equations.base import Equations
from dycore.equations.shallow_water import SHALLOW_WATER, coriolis_parameter, initial_fields, is_forced
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.grids.cubed_sphere.decomposition import CubeDomain, face_traffic
from dycore.grids.elements import NodalGrid
from dycore.numerics.runge_kutta import METHODS, MethodName
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.parameters import Parameters, positive
from dycore.schemes.advection.on_grid import GridScheme
from dycore.schemes.advection.tracers import Limiter
from dycore.schemes.dg.forcing import Forcing
from dycore.schemes.dg.operator import PackedOperator
from dycore.schemes.dg.passive_tracers import PassiveTracers
from dycore.schemes.dg.stability import safe_courant_number
from dycore.schemes.dg.transport import EulerianDG
from dycore.schemes.protocol import Failure, Problem, Scheme, Size

PROGNOSTIC = ("depth", "wind_1", "wind_2")


class Options(Parameters):
    integrator: Annotated[MethodName, "Runge-Kutta method"] = "lsrk4"
    dissipation: Annotated[bool, "penalise jumps between elements; without, energy is conserved"] = True
    limiter: Limiter = "none"
    tracer_steps: Annotated[int, "steps of the dynamics to one of the tracers", positive] = 6


class NodalDG(GridScheme):
    """Nodal DG spectral elements for the vector-invariant equations: energy-stable and well balanced."""

    equations = (SHALLOW_WATER, *EulerianDG.equations)
    second_best = EulerianDG.equations
    Options = Options
    degrees = range(1, 8)
    default_degree = 3
    many_tracers = True
    _grid: NodalGrid

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        self._case = problem.case
        self._method = METHODS[problem.options.integrator]
        domain = CubeDomain(problem.resolution, world.rank, world.size)
        self._grid = NodalGrid(domain, problem.degree, self._case.radius)
        self._forcing = Forcing(self._case, self._grid) if is_forced(self._case) else None
        self._operator = PackedOperator(self._grid, self._method, self.halos, forced=self._forcing is not None)
        self._passive = (
            PassiveTracers(problem, self.halos, self._grid, self._operator) if self._case.tracer_count else None
        )
        self.points = self._grid.points

    @classmethod
    def for_equations(cls, equations: Equations) -> type[Scheme]:
        return cls if equations == SHALLOW_WATER else EulerianDG

    @classmethod
    def size(cls, problem: Problem) -> Size:
        method = METHODS[problem.options.integrator]
        if method.order < 3 and not problem.options.dissipation:
            raise InputError("ssprk2 is unstable at any step without dissipation; choose another integrator")
        elements, nodes = 6 * problem.resolution**2, (problem.degree + 1) ** 2
        bytes_per_point = 170 + 24 * method.registers + 150 / nodes
        points, values = elements * nodes, 4.0
        if tracers := problem.case.tracer_count:
            bytes_per_point += 250 + 40 * (problem.degree + 1) + 34 * tracers
            values += 3 + 4 / nodes + tracers
        return Size(points, elements, "elements", bytes_per_point, round(values * points), len(method.stages))

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        return face_traffic(problem.resolution, ranks, 8 * len(PROGNOSTIC) * (problem.degree + 1))

    def project(self) -> None:
        grid = self._grid
        state = {name: np.empty(grid.shape) for name in (*PROGNOSTIC, "bottom")}
        with self.world.together():
            for part, points in grid.parts():
                lon, lat = grid.lon[part], grid.lat[part]
                flat = initial_fields(self._case, lon.ravel(), lat.ravel())
                fields = {name: values.reshape(lon.shape) for name, values in flat.items()}
                wind = sphere.to_cartesian(lon, lat, fields["u"], fields["v"])
                state["wind_1"][part], state["wind_2"][part] = (sphere.dot(wind, a) for a in points.covariant_basis())
                state["depth"][part], state["bottom"][part] = fields["depth"], fields["bottom"]
        (deepest,) = self.world.max(state["depth"].max())
        self._restore_flow(state | {"wave_speed": np.sqrt([self._case.gravity * deepest])})
        if self._passive:
            self._passive.project(self._wave_speed)

    def restore(self, state: Fields) -> None:
        self._restore_flow(state)
        if self._passive:
            self._passive.restore(state)

    def _restore_flow(self, state: Fields) -> None:
        grid, operator, case = self._grid, self._operator, self._case
        self.failure = None
        self._bottom = state["bottom"]
        self._wave_speed = self.world.broadcast(state["wave_speed"].sum().item())
        coriolis, inverse_rho = np.empty((2, *grid.shape))
        with self.world.together():
            for part, points in grid.parts():
                lon, lat = grid.lon[part], grid.lat[part]
                coriolis[part] = coriolis_parameter(case, lon.ravel(), lat.ravel()).reshape(lon.shape)
                inverse_rho[part] = 1 / points.rho
        for field, values in enumerate((2 * case.gravity * self._bottom, case.radius * coriolis, inverse_rho)):
            operator.put_fixed(field, values)
        for field, name in enumerate(PROGNOSTIC):
            operator.put(field, state[name])
        operator.prepare(case.gravity, self._wave_speed if self.problem.options.dissipation else 0.0)

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        nodal = dict.fromkeys((*PROGNOSTIC, "bottom"), self._grid.shape)
        return {
            **nodal,
            "wave_speed": (int(self.world.is_root),),
            **(self._passive.state_shapes() if self._passive else {}),
        }

    def state(self) -> Fields:
        state = {name: self._operator.get(field) for field, name in enumerate(PROGNOSTIC)}
        return state | {
            "bottom": self._bottom,
            "wave_speed": np.full(int(self.world.is_root), self._wave_speed),
            **(self._passive.state() if self._passive else {}),
        }

    def stable_step(self, cfl: float | None) -> float:
        options = self.problem.options
        cfl = cfl or safe_courant_number(self.problem.degree, self._method, options.dissipation)
        wind_1, wind_2 = self._operator.get(1), self._operator.get(2)
        fastest = 0.0
        for part, points in self._grid.parts():
            basis = points.contravariant_basis()
            wind = wind_1[part] * basis[0] + wind_2[part] * basis[1]
            rate = sum(np.abs(sphere.dot(wind, a)) + self._wave_speed * np.sqrt(sphere.dot(a, a)) for a in basis)
            fastest = max(fastest, np.max(rate))
        return cfl * 2 * self._grid.half_width * self._case.radius / self.world.max(fastest)[0]

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        length, carried = fraction * dt, self._passive
        for step in steps:
            if carried and fraction != 1:
                self._note(carried.catch_up(step))  # their mean wind takes the steps to be equal
            forcing = partial(self._forcing.change, step * dt, length) if self._forcing else None
            if not self._operator.step(length / self._case.radius, forcing) and self.failure is None:
                self.failure = self._find_failure(step + 1)
            if carried:
                self._note(carried.after_step(step + 1, length))

    def _note(self, failure: Failure | None) -> None:
        self.failure = min(filter(None, (self.failure, failure)), default=None)

    def _find_failure(self, step: int) -> Failure:
        depth, wind_1, wind_2 = (self._operator.get(field).ravel() for field in range(len(PROGNOSTIC)))
        with np.errstate(all="ignore"):
            finite = np.isfinite(depth + wind_1 + wind_2)
        point = int(np.argmin(finite & (depth > 0)))
        what = f"the depth fell to {depth[point]:.3g} m" if finite[point] else "the solution became NaN or infinite"
        element = self._grid.number(point // len(self._grid.nodes) ** 2)
        return Failure(step, element, what, sphere.describe_place(self.points.lon[point], self.points.lat[point]))

    def fields(self) -> Fields:
        grid = self._grid
        depth, u, v = (self._operator.get(field) for field in range(len(PROGNOSTIC)))
        vorticity = self._operator.curl()
        for part, points in grid.parts():
            basis = points.contravariant_basis()
            wind = u[part] * basis[0] + v[part] * basis[1]
            u[part], v[part] = sphere.to_east_north(grid.lon[part], grid.lat[part], wind)
            vorticity[part] /= self._case.radius * points.jacobian
        fields = {"depth": depth, "surface_height": depth + self._bottom, "bottom": self._bottom}
        fields |= self._passive.fields() if self._passive else {}
        return {name: values.ravel() for name, values in (fields | {"u": u, "v": v, "vorticity": vorticity}).items()}

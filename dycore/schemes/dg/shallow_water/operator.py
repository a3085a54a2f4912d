"""Holds shallow water in the layout of cython_kernels/dg/shallow_water.pyx, and steps it."""

import math

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.equations.forcing import Forcing
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import Method, Stage
from dycore.parallel.halo import Halos
from dycore.schemes.dg.operator import DynamicsOperator
from dycore.schemes.dg.packed_state import lane_count, packs_of
from dycore.schemes.dg.shallow_water import wavefront
from dycore.schemes.time_stepping import Step

PROGNOSTIC = ("depth", "wind_1", "wind_2")  # the wind is covariant
ONE_WIND = range(1, 2)

# In single precision, heights have steps of at least 2^-43 of the depth, which a double that holds their sum resolves.
FINE_HEIGHTS = 2.0**-20


class PackedOperator(DynamicsOperator):
    """Fill the state, then `prepare`."""

    def __init__(
        self, grid: CubedSphereGrid, method: Method, halos: Halos, packs: Packs, forcing: Forcing | None
    ) -> None:
        super().__init__(grid, method, halos, packs, PROGNOSTIC, vectors=ONE_WIND)
        self._forcing = forcing
        # A forcing is added to whole stages, so no pack may run ahead of it.
        self._wavefront = wavefront.plan(self.ghosts.links, packs.interior, len(method.stages), run_ahead=not forcing)

    @classmethod
    def of(
        cls, grid: CubedSphereGrid, method: Method, halos: Halos, forcing: Forcing | None, single: bool
    ) -> "PackedOperator":
        packs = packs_of(grid, single, wavefront.tile_side(lane_count() * len(grid.nodes) ** 2))
        operator = cls(grid, method, halos, packs.halved() if single else packs, forcing)
        operator.twin = cls(grid, method, halos, packs, forcing) if single else None
        return operator

    def _flux_shape(self) -> tuple[int, ...]:
        """The outflow of an element's mean J h, through each side."""
        return (4,)

    def prepare(self, fixed: Floats, gravity: float, wave_speed: float, penalty: float, upwind: bool) -> None:
        """`fixed` is [element, field, j, i], with the bottom first. It is overwritten. Collective.

        A `penalty` of zero leaves the upwinding of the vorticity flux out too.
        """
        self._wave_speed, self._is_penalised = wave_speed, bool(penalty)
        constants, bottom = (gravity, wave_speed, penalty, upwind), fixed[:, 0].copy()
        if self.twin:
            deepest = wave_speed * wave_speed / gravity
            fixed[:, 0] = deepest - self.world.max(-bottom.min())[0] - bottom
            self._reference = self.packed(fixed[:, 0].reshape(len(fixed), -1))
            self._fine_below = self.twin._fine_below = math.ldexp(FINE_HEIGHTS, math.frexp(deepest)[1])
            self.twin._make_kernel(fixed, *constants)
        fixed[:, 0] = 2 * gravity * bottom
        self._make_kernel(fixed, *constants)

    def _make_kernel(self, fixed: Floats, gravity: float, wave_speed: float, penalty: float, upwind: bool) -> None:
        grid, impedance = self.grid, wave_speed / (2 * gravity)
        scales = (impedance * penalty, impedance / penalty) if penalty else (0, math.inf)
        axes, links = self.axes_and_links(grid, self.half_lift, *scales)
        self._kernel = _kernels.in_precision(_kernels.dg_shallow_water, self.dtype).Operator(
            self.registers,
            self.packed(fixed).ravel(),
            axes,
            self.ghosts,
            links,
            self._wavefront,
            derivative_matrix(grid.nodes) / grid.half_width,
            self.half_lift,
            gravity,
            self.half_lift * gravity / (wave_speed * wave_speed) if upwind and penalty else 0.0,
            self._fine_below,
        )

    def take_stages(self, stages: tuple[Stage, ...], quadrature: Floats, step: Step, radius: float) -> bool:
        dt_over_radius, forcing = step.length / radius, self._forcing
        if self.flux_register is not None:
            shares = quadrature * (dt_over_radius / (4 * self.grid.half_width))
            self._kernel.accumulate_outflow(self.flux_register, shares[:, None] * self.grid.weights)
        if forcing is None:
            return self._kernel.advance(stages, dt_over_radius, 0, len(stages))
        for k, stage in enumerate(stages):
            valid = self._kernel.advance(stages, dt_over_radius, k, k + 1)
            rates = forcing.at(step.time() + stage.time * step.length)[:, self.packs.element].transpose(1, 0, 3, 4, 2)
            self.registers[stage.target].reshape(self._shape)[:] += stage.step * (step.length * rates)
        return valid

    def end_step(self) -> None:
        super().end_step()
        if self._forcing:
            self.catch_up()  # it acts after the kernel has quantised the heights, so the round trip must be made

    def integrals(self, turning: Floats, radius: float) -> Floats:
        """The mass, the energy and the angular momentum of each element. `turning` is as in the kernel."""
        packs, weights = self.packs, (2 * self.grid.half_width * radius) ** 2 * self.grid.mean_weights
        packed = np.empty((3, len(packs), packs.lanes))
        self._kernel.integrate(self.current, weights, turning, packed)
        return packed.reshape(3, -1).take(packs.pack * packs.lanes + packs.lane, axis=1)

    def fastest(self, weak_penalty: bool) -> tuple[float, float]:
        return self._kernel.fastest(
            self.current, len(self.packs), self._wave_speed, self._is_penalised, weak_penalty
        ), 0.0

    def curl(self, register: int) -> Floats:
        """The Jacobian times the vorticity of the wind in that register, both on the unit sphere. It is collective."""
        self.exchange_faces(register)
        packed = np.empty((self._shape[0], *self._shape[2:]))
        self._kernel.curl(register, packed)
        return self.packs.gather(packed)

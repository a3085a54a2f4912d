"""Holds shallow water in the layout of cython_kernels/dg/shallow_water.pyx, and steps it."""

import math

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.equations.forcing import Forcing
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import Method
from dycore.parallel.halo import Halos
from dycore.schemes.dg.packed_state import PackedState, lane_count, packs_of
from dycore.schemes.dg.shallow_water import wavefront
from dycore.schemes.time_stepping import Step

PROGNOSTIC = ("depth", "wind_1", "wind_2")  # the wind is covariant
ONE_WIND = range(1, 2)

# In single precision, heights have steps of at least 2^-43 of the depth, which a double that holds their sum resolves.
FINE_HEIGHTS = 2.0**-20


class PackedOperator(PackedState):
    """Fill the state, then `prepare`."""

    def __init__(self, grid: CubedSphereGrid, method: Method, halos: Halos, packs: Packs, forced: bool) -> None:
        super().__init__(grid, method, halos, packs, PROGNOSTIC, vectors=ONE_WIND)
        self.grid, self._method, self._world = grid, method, halos.world
        # A forcing is added to whole stages, so no pack may run ahead of it.
        self._wavefront = wavefront.plan(self.ghosts.links, packs.interior, len(method.stages), run_ahead=not forced)
        self.half_lift = 0.5 / (grid.weights[0] * grid.half_width)
        self.outflow: Floats | None = None

    @classmethod
    def of(cls, grid: CubedSphereGrid, method: Method, halos: Halos, forced: bool, single: bool) -> "PackedOperator":
        packs = packs_of(grid, single, wavefront.tile_side(lane_count() * len(grid.nodes) ** 2))
        operator = cls(grid, method, halos, packs.halved() if single else packs, forced)
        operator.twin = cls(grid, method, halos, packs, forced) if single else None
        return operator

    def accumulate_outflow(self) -> Floats:
        """A flux register, [pack, side, lane], to which every step adds the outflow of an element's mean J h."""
        if self.twin:
            self.twin.accumulate_outflow()
        self.outflow = self.zeros(len(self.packs), 4, self.packs.lanes)
        return self.outflow

    def prepare(self, fixed: Floats, gravity: float, wave_speed: float, penalty: float, upwind: bool) -> None:
        """`fixed` is [element, field, j, i], with the bottom first. It is overwritten. Collective.

        A `penalty` of zero leaves the upwinding of the vorticity flux out too.
        """
        constants, bottom = (gravity, wave_speed, penalty, upwind), fixed[:, 0].copy()
        if self.twin:
            deepest = wave_speed * wave_speed / gravity
            fixed[:, 0] = deepest - self._world.max(-bottom.min())[0] - bottom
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

    def take_step(self, step: Step, radius: float, forcing: Forcing | None = None) -> bool:
        """Returns whether this rank's state is still finite with a positive depth."""
        valid = self.stepper()._advance(step, radius, forcing)
        if self.twin and self.outflow is not None and self.twin.outflow is not None:
            self._take_over(self.outflow, self.twin.outflow)
        if forcing is not None:
            self.catch_up()  # it acts after the kernel has quantised the heights, so the round trip must be made
        return valid

    def _advance(self, step: Step, radius: float, forcing: Forcing | None) -> bool:
        stages, dt_over_radius = self.cycle.next_stages(), step.length / radius
        if self.outflow is not None:
            shares = self._method.quadrature * (dt_over_radius / (4 * self.grid.half_width))
            self._kernel.accumulate_outflow(self.outflow, shares[:, None] * self.grid.weights)
        if forcing is None:
            return self._kernel.advance(stages, dt_over_radius, 0, len(stages))
        for k, stage in enumerate(stages):
            valid = self._kernel.advance(stages, dt_over_radius, k, k + 1)
            rates = forcing.at(step.time() + stage.time * step.length)[:, self.packs.element].transpose(1, 0, 3, 4, 2)
            self.registers[stage.target].reshape(self._shape)[:] += stage.step * (step.length * rates)
        return valid

    def mass_and_energy(self) -> Floats:
        """Of each element on the unit sphere, as [mass or energy, element]."""
        packed = np.empty((len(self.packs), 2, self.packs.lanes))
        self._kernel.integrate(self.current, 4 * self.grid.half_width**2 * self.grid.mean_weights, packed)
        return self.packs.gather(packed).T

    def fastest(self, wave_speed: float, penalised: bool, weakly: bool) -> float:
        """This rank's largest sum of the signal speeds along the two panel angles, on the unit sphere."""
        return self._kernel.fastest(self.current, len(self.packs), wave_speed, penalised, weakly)

    def curl(self) -> Floats:
        """The Jacobian times the vorticity, both on the unit sphere."""
        self.ghosts.begin(self.current)
        self.ghosts.end()
        packed = np.empty((self._shape[0], *self._shape[2:]))
        self._kernel.curl(self.current, packed)
        return self.packs.gather(packed)

"""Holds the state in the layout of cython_kernels/dg/hydrostatic.pyx, and steps it."""

import math
from typing import NamedTuple

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.grids.vertical import Layers
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import Method, Stage
from dycore.parallel.halo import Halos
from dycore.schemes.dg.operator import DynamicsOperator
from dycore.schemes.dg.packed_state import packs_of
from dycore.schemes.dg.tracers.flux_transport import flux_shape
from dycore.schemes.time_stepping import Step

IN_LAYERS = ("theta_mass", "wind_1", "wind_2")  # the pressure thickness times theta, and the covariant wind

# For `upwind_share` in the vector-invariant kernel. It acts in the lowest two layers, and below this sigma.
NEAR_GROUND = 0.75
FULL_CONTRAST = 0.025  # in the relative rise of theta from one layer to the next
CALM, BREEZE = 0.01, 2.0  # m s-1; it fades in a slower wind and in a faster one


class Rates(NamedTuple):
    """The largest on this rank of each of the `Rates` in the kernel."""

    signal: float
    crossing: float
    wind: float
    enthalpy: float


class HydrostaticOperator(DynamicsOperator):
    """Fill the state, then `prepare`. The methods that step or diagnose it are MPI-collective."""

    keeps_nodal_fluxes = False  # in the flux register, or else their divergence

    def __init__(self, grid: CubedSphereGrid, vertical: Layers, method: Method, halos: Halos, packs: Packs) -> None:
        self.vertical = vertical
        names = ["surface_pressure", *(f"{name}_{layer}" for layer in range(vertical.count) for name in IN_LAYERS)]
        super().__init__(grid, method, halos, packs, names, vectors=range(2, len(names), 3))

    @classmethod
    def of(
        cls, grid: CubedSphereGrid, vertical: Layers, method: Method, halos: Halos, single: bool
    ) -> "HydrostaticOperator":
        packs = packs_of(grid, single)
        operator = cls(grid, vertical, method, halos, packs.halved() if single else packs)
        operator.twin = cls(grid, vertical, method, halos, packs) if single else None
        return operator

    def in_layers(self, state: Floats) -> Floats:
        """A view of a register as [pack, layer, field, j, i, lane]."""
        return state[:, 1:].reshape(len(state), self.vertical.count, len(IN_LAYERS), *state.shape[2:])

    @property
    def layers(self) -> Floats:
        return self.in_layers(self.now)

    @property
    def wind(self) -> Floats:
        return self.layers[:, :, 1:]

    def surface_pressure(self) -> Floats:
        """As [pack, j, i, lane]. Unlike `now`, it leaves the state with the twin."""
        if self.twin and self._twin_is_ahead:
            halves = self.twin.now[:, 0].reshape(len(self.twin.packs), *self.grid.shape[1:], 2, -1)
            return np.moveaxis(halves, -2, 1).reshape(len(self.packs), *self.grid.shape[1:], -1)
        return self.now[:, 0]

    def keep_nodal_fluxes(self) -> None:
        """Call this before the flux register is made."""
        self.keeps_nodal_fluxes = True
        if self.twin:
            self.twin.keep_nodal_fluxes()

    def _flux_shape(self) -> tuple[int, ...]:
        """That of `fluxes` or `transport` in the kernel."""
        if self.keeps_nodal_fluxes:
            return flux_shape(self.grid, self.vertical.count)
        return self.vertical.count, self.grid.lon[0].size + 4

    def prepare(self, fixed: Floats, wave_speed: float, penalty: float, unstable_fading: float = 0.0) -> None:
        """`fixed` is [element, field, j, i]. A `penalty` of zero leaves the upwinding out too."""
        if self.twin:
            self.twin.prepare(fixed, wave_speed, penalty, unstable_fading)
        self._wave_speed = wave_speed
        grid, packed, (table, *of_columns) = self.grid, self.packed(fixed), self.vertical.for_kernels()
        # The kernel multiplies the penalties by sums of the two sides' masses, or their inverses, for the means.
        scales = (0.5 * penalty / wave_speed, 2 / (penalty * wave_speed)) if penalty else (0, math.inf)
        axes, links = self.axes_and_links(grid, self.half_lift, *scales)
        count = self.vertical.count
        near_ground = min(int((self.vertical.middles <= NEAR_GROUND).sum()), count - 2)
        self.kernel = _kernels.in_precision(_kernels.dg_hydrostatic, self.dtype).Operator(
            self.registers,
            packed.ravel(),
            axes,
            self.ghosts.values,
            links,
            derivative_matrix(grid.nodes) / grid.half_width,
            self.half_lift,
            bool(penalty),
            (near_ground if penalty else count, FULL_CONTRAST, CALM, BREEZE, unstable_fading),
            (table.astype(self.dtype), *of_columns),
            self.zeros(7 * count * packed[0, 0].size),
        )
        if self.flux_register is not None and self.keeps_nodal_fluxes:
            self.kernel.accumulate_fluxes(self.flux_register)
        elif self.flux_register is not None:
            self.kernel.accumulate_transport(self.flux_register, grid.weights / (8 * grid.half_width * self.half_lift))

    def take_stages(self, stages: tuple[Stage, ...], quadrature: Floats, step: Step, radius: float) -> bool:
        """The interior packs go during the halo exchange."""
        valid = True
        for stage, share in zip(stages, quadrature, strict=True):
            arguments = stage, step.length / radius, share, stage is stages[-1]
            self.ghosts.begin(stage.source)
            valid &= self.kernel.advance(*arguments, 0, self.packs.interior)
            self.ghosts.end()
            valid &= self.kernel.advance(*arguments, self.packs.interior, len(self.packs))
        return valid

    def fastest(self, weak_penalty: bool) -> tuple[float, float]:
        return self.rates()[:2]

    def rates(self) -> Rates:
        self.exchange_faces(self.current)
        return Rates(*self.kernel.fastest(self.current, self.cycle.spare(), len(self.packs), self._wave_speed))

    def divergence_and_vorticity(self, register: int) -> list[Floats]:
        """The divergence of each layer's mass flux in that register, and the vorticity, on the unit sphere."""
        self.exchange_faces(register)
        packed = [np.empty(self.layers[:, :, 0].shape) for _ in range(2)]
        self.kernel.diagnose(register, self.cycle.spare(), *packed)
        return [self._by_layer(packed.pop(0)) for _ in range(2)]

    def _by_layer(self, packed: Floats) -> Floats:
        values = np.empty((self.vertical.count, self.grid.lon.size))
        for layer, row in enumerate(values):
            row[:] = self.packs.gather(packed[:, layer]).ravel()
        return values

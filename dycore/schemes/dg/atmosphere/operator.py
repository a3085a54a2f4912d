"""Holds the state in the layout of cython_kernels/dg/hydrostatic.pyx, and steps it."""

import math

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.grids.vertical import Layers
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import Method
from dycore.parallel.halo import Halos
from dycore.schemes.dg.packed_state import PackedState, packs_of
from dycore.schemes.time_stepping import Step

IN_LAYERS = ("theta_mass", "wind_1", "wind_2")  # the pressure thickness times theta, and the covariant wind

# For `upwind_share` in the kernel. It acts in the lowest two layers, and in any others below this sigma.
NEAR_GROUND = 0.75
FULL_CONTRAST = 0.025  # in the relative rise of theta from one layer to the next
CALM, BREEZE = 0.01, 2.0  # m s-1; it fades in a slower wind and in a faster one


class HydrostaticOperator(PackedState):
    """Fill the state, then `prepare`. The methods that step or diagnose it are MPI-collective."""

    def __init__(self, grid: CubedSphereGrid, vertical: Layers, method: Method, halos: Halos, packs: Packs) -> None:
        self.grid, self.vertical, self._method = grid, vertical, method
        names = ["surface_pressure", *(f"{name}_{layer}" for layer in range(vertical.count) for name in IN_LAYERS)]
        super().__init__(grid, method, halos, packs, names, vectors=range(2, len(names), 3))
        self._half_lift = 0.5 / (grid.weights[0] * grid.half_width)
        self._transport: Floats | None = None

    @classmethod
    def of(
        cls, grid: CubedSphereGrid, vertical: Layers, method: Method, halos: Halos, single: bool
    ) -> "HydrostaticOperator":
        packs = packs_of(grid, single)
        operator = cls(grid, vertical, method, halos, packs.halved() if single else packs)
        operator.twin = cls(grid, vertical, method, halos, packs) if single else None
        return operator

    @property
    def layers(self) -> Floats:
        """A view of the state as [pack, layer, field, j, i, lane]."""
        now = self.now
        return now[:, 1:].reshape(len(now), self.vertical.count, 3, *now.shape[2:])

    @property
    def wind(self) -> Floats:
        return self.layers[:, :, 1:]

    def accumulate_transport(self) -> Floats:
        """An array to which every step adds its mass fluxes. Call this before `prepare`."""
        if self.twin:
            self.twin.accumulate_transport()
        self._transport = self.zeros(len(self.packs), self.vertical.count, self.grid.lon[0].size + 4, self.packs.lanes)
        return self._transport

    def prepare(self, fixed: Floats, wave_speed: float, penalty: float) -> None:
        """`fixed` is [element, field, j, i]. A `penalty` of zero leaves the upwinding out too."""
        if self.twin:
            self.twin.prepare(fixed, wave_speed, penalty)
        grid, packed, (table, *of_columns) = self.grid, self.packed(fixed), self.vertical.for_kernels()
        # The kernel multiplies the penalties by sums of the two sides' masses, or their inverses, for the means.
        scales = (0.5 * penalty / wave_speed, 2 / (penalty * wave_speed)) if penalty else (0, math.inf)
        axes, links = self.axes_and_links(grid, self._half_lift, *scales)
        count = self.vertical.count
        near_ground = min(int((self.vertical.middles <= NEAR_GROUND).sum()), count - 2)
        self._kernel = _kernels.in_precision(_kernels.dg_hydrostatic, self.dtype).Operator(
            self.registers,
            packed.ravel(),
            axes,
            self.ghosts.values,
            links,
            derivative_matrix(grid.nodes) / grid.half_width,
            self._half_lift,
            bool(penalty),
            (near_ground if penalty else count, FULL_CONTRAST, CALM, BREEZE),
            (table.astype(self.dtype), *of_columns),
            self.zeros(6 * count * packed[0, 0].size),
        )
        if self._transport is not None:
            self._kernel.accumulate_transport(self._transport, grid.weights / (8 * grid.half_width * self._half_lift))

    def take_step(self, step: Step, radius: float) -> bool:
        """Returns whether this rank's state is still valid."""
        valid = self.stepper()._advance(step, radius)
        if self.twin and self._transport is not None and self.twin._transport is not None:
            self._take_over(self._transport, self.twin._transport)
        return valid

    def _advance(self, step: Step, radius: float) -> bool:
        """The interior packs go during the halo exchange."""
        stages, valid = self.cycle.next_stages(), True
        for stage, share in zip(stages, self._method.quadrature, strict=True):
            arguments = stage, step.length / radius, share, stage is stages[-1]
            self.ghosts.begin(stage.source)
            valid &= self._kernel.advance(*arguments, 0, self.packs.interior)
            self.ghosts.end()
            valid &= self._kernel.advance(*arguments, self.packs.interior, len(self.packs))
        return valid

    def _with_ghosts(self) -> tuple[int, int]:
        """The register of the state, and a spare one."""
        self.ghosts.begin(self.current)
        self.ghosts.end()
        return self.cycle.current, self.cycle.spare()

    def fastest(self, wave_speed: float) -> tuple[float, float]:
        """This rank's largest sum of the signal speeds along the panel angles, and its fastest crossing of layers."""
        return self._kernel.fastest(*self._with_ghosts(), len(self.packs), wave_speed)

    def divergence_and_vorticity(self) -> list[Floats]:
        """Of each layer's mass flux and wind on the unit sphere, as [layer, point]."""
        packed = [np.empty(self.layers[:, :, 0].shape) for _ in range(2)]
        self._kernel.diagnose(*self._with_ghosts(), *packed)
        return [self._by_layer(packed.pop(0)) for _ in range(2)]

    def _by_layer(self, packed: Floats) -> Floats:
        values = np.empty((self.vertical.count, self.grid.lon.size))
        for layer, row in enumerate(values):
            row[:] = self.packs.gather(packed[:, layer]).ravel()
        return values

"""What a stepper asks of the discrete equations. Each equation set of dg has an operator of its own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from dycore.arrays import Floats
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.numerics.runge_kutta import Method, Stage
from dycore.parallel.halo import Halos
from dycore.schemes.dg.packed_state import PackedState
from dycore.schemes.time_stepping import Step


class DynamicsOperator(PackedState, ABC):
    """A packed state with the kernel that evaluates its dynamics."""

    flux_register: Floats | None = None  # where the stages add their mass fluxes, if anything needs those
    keeps_remainder = False  # for changes between the steps that single precision would round away

    def __init__(
        self, grid: CubedSphereGrid, method: Method, halos: Halos, packs: Packs, names: Sequence[str], vectors: range
    ) -> None:
        super().__init__(grid, method, halos, packs, names, vectors)
        self.grid, self.world = grid, halos.world
        self.half_lift = 0.5 / (grid.weights[0] * grid.half_width)

    @abstractmethod
    def take_stages(self, stages: tuple[Stage, ...], quadrature: Floats, step: Step, radius: float) -> bool:
        """Take the stages of one step, which have these weights in it. Returns whether the state is still valid."""

    @abstractmethod
    def fastest(self, weak_penalty: bool) -> tuple[float, float]:
        """This rank's largest sum of the signal speeds along the panel angles, and its fastest crossing of layers.

        Both are on the unit sphere. `weak_penalty` asks for the margin that weak penalties on the jumps need.
        """

    @abstractmethod
    def _flux_shape(self) -> tuple[int, ...]:
        """The shape of the flux register between its axes of packs and of lanes."""

    def make_flux_register(self) -> Floats:
        """Call this before the kernel is made."""
        if self.twin:
            self.twin.make_flux_register()
        self.flux_register = self.zeros(len(self.packs), *self._flux_shape(), self.packs.lanes)
        return self.flux_register

    def end_step(self) -> None:
        """Take over the twin's change if need be, and the fluxes that it has added up in this step."""
        if self.keeps_remainder:
            self.catch_up_with_remainder()
        if self.twin and self.flux_register is not None and (of_twin := self.twin.flux_register) is not None:
            halves = of_twin.reshape(len(of_twin), -1, 2, self.packs.lanes).swapaxes(1, 2)
            self.flux_register.reshape(halves.shape)[:] += halves
            of_twin[:] = 0

    def exchange_faces(self, register: int) -> None:
        self.ghosts.begin(register)
        self.ghosts.end()

    def spare_copy(self) -> tuple[int, Floats]:
        """A register that holds nothing between steps, filled with the state, for a diagnostic to change."""
        now, spare = self.now, self.cycle.spare()
        copy = self.registers[spare].reshape(now.shape)
        copy[:] = now
        return spare, copy

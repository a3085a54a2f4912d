"""What dg asks of a time integrator."""

from typing import NamedTuple, Protocol

from dycore.arrays import Floats
from dycore.schemes.time_stepping import Step


class StepCost(NamedTuple):
    """What is known of a stepper before it is built."""

    evaluations: int  # of the dynamics in one step, each with a halo exchange
    registers: int  # copies of the state


class Stepper(Protocol):
    """Advances the state that an operator holds. `take_step` and `safe_step` are MPI-collective."""

    order: int  # of accuracy in time
    safe_cfl: float  # the CFL number of the longest safe step

    def take_step(self, step: Step) -> bool:
        """Returns whether this rank's state is still valid."""

    def safe_step(self, cfl: float | None, scale: float = 1.0) -> float:
        """The step at that CFL number for the present state; without one, the longest safe step.

        With `scale`, it is an estimate for elements of that many times the width of these.
        """

    def accumulate_mass_flux(self) -> Floats:
        """Returns an array to which every step adds the mass that it has moved. The tracers read it and clear it."""

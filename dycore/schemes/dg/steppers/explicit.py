"""The explicit Runge-Kutta stepper, whose stages are fused with the dynamics in each equation set's kernel."""

from dycore.arrays import Floats
from dycore.schemes.dg.operator import DynamicsOperator
from dycore.schemes.dg.options import DynamicsOptions
from dycore.schemes.dg.stability import safe_courant_number
from dycore.schemes.dg.steppers.protocol import StepCost
from dycore.schemes.time_stepping import Step

VERTICAL_COURANT_NUMBER = 1.0  # central differences turn a wave as the Coriolis force does, and have its limit


class ExplicitStepper:
    def __init__(self, operator: DynamicsOperator, options: DynamicsOptions, radius: float) -> None:
        self._operator, self._method, self._radius = operator, options.method, radius
        grid, self._weak_penalty = operator.grid, 0 < options.penalty < 1
        self.order = options.method.order
        self.safe_cfl = safe_courant_number(
            len(grid.nodes) - 1, options.method, options.penalty, grid.domain.resolution
        )

    @staticmethod
    def cost(options: DynamicsOptions) -> StepCost:
        return StepCost(len(options.method.stages), options.method.registers)

    def take_step(self, step: Step) -> bool:
        operator = self._operator
        working = operator.in_working_precision()
        valid = working.take_stages(working.cycle.next_stages(), self._method.quadrature, step, self._radius)
        operator.end_step()
        return valid

    def safe_step(self, cfl: float | None, scale: float = 1.0) -> float:
        operator = self._operator
        horizontal, vertical = operator.world.max(*operator.fastest(weak_penalty=self._weak_penalty and not cfl))
        cfl = cfl or self.safe_cfl
        longest = cfl * 2 * operator.grid.half_width * self._radius / horizontal
        if vertical:
            longest = min(longest, cfl / self.safe_cfl * VERTICAL_COURANT_NUMBER * self._radius / vertical)
        return scale * longest

    def accumulate_mass_flux(self) -> Floats:
        return self._operator.make_flux_register()

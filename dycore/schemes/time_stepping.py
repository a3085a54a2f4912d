"""The stage loop of the Runge-Kutta schemes. Only dg's compiled loop and fv4's subcycling have their own."""

from collections.abc import Callable
from typing import NamedTuple

from dycore.numerics.runge_kutta import Method, Stage


class Step(NamedTuple):
    number: int  # how many steps came before it
    dt: float
    fraction: float = 1.0  # of dt that it lasts; less than 1 only at the end of a run, and where dt changes
    offset: float = 0  # it starts at the time (number + offset) dt; not 0 only after dt has changed

    @property
    def length(self) -> float:
        return self.fraction * self.dt

    def time(self, part: float = 0.0) -> float:
        """The model time when that part of the step has passed."""
        return (self.number + self.offset + self.fraction * part) * self.dt


class RegisterCycle:
    """Register cycling: tracks which register holds the state, since a step may end in a different one."""

    def __init__(self, method: Method) -> None:
        self.current = 0
        self._stages = [method.in_registers(register) for register in range(method.registers)]

    def next_stages(self) -> tuple[Stage, ...]:
        """The stages of the next step. From now on, `current` is the last one's target."""
        stages = self._stages[self.current]
        self.current = stages[-1].target
        return stages

    def take_step(self, step: Step, take_stage: Callable[[Step, Stage, bool], bool]) -> bool:
        """Whether the state stayed valid. `take_stage` is told which stage is the last, and need check only that."""
        stages, valid = self.next_stages(), True
        for stage in stages:
            valid &= take_stage(step, stage, stage is stages[-1])
        return valid

    def spare(self, number: int = 1) -> int:
        """A register that holds nothing between steps, counted from 1."""
        return (self.current + number) % len(self._stages)

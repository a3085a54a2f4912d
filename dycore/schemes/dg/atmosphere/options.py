"""The options that dg has for the atmosphere."""

from typing import Annotated, Literal

from dycore.errors import InputError
from dycore.numerics.runge_kutta import LONG_STEP_METHOD, Method
from dycore.parameters import not_negative, positive
from dycore.schemes.dg.options import DynamicsOptions


class Options(DynamicsOptions):
    stepper: Annotated[
        Literal["explicit", "long"], "long slows the shortest gravity waves, and takes far longer steps"
    ] = "explicit"
    wave_speed_cap: Annotated[
        float | None, "with long steps, the speed of those waves, m s-1; default: a tenth of the Lamb wave's", positive
    ] = None
    tracer_steps: Annotated[
        int | None, "dynamics steps per tracer advection step; default: 3, and 1 with long steps", positive
    ] = None
    mode_damping: Annotated[float, "with dissipation, how fast the wind's highest mode decays", not_negative] = 40.0
    viscosity: Annotated[float, "coefficient of del-2 on the wind along the layers, m2 s-1", not_negative] = 0.0
    hyperviscosity: Annotated[float, "likewise of del-4, m4 s-1", not_negative] = 0.0

    def default_resolution(self) -> int:
        return 8

    def fit_to_degree(self, degree: int) -> None:
        if self.stepper == "long":
            self.tracer_steps = self.tracer_steps or 1
        else:
            super().fit_to_degree(degree)

    def check_stepper(self) -> None:
        given = {"integrator": self.integrator, "jump_penalty": self.jump_penalty, "dissipation": not self.dissipation}
        for name in (name for name, value in given.items() if value and self.stepper == "long"):
            raise InputError(f"stepper=long has its own integrator and penalties; {name} needs stepper=explicit")

    @property
    def method(self) -> Method:
        return LONG_STEP_METHOD if self.stepper == "long" else super().method

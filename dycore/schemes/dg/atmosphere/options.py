"""The options that dg has for the atmosphere."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from dycore.errors import InputError
from dycore.numerics.runge_kutta import LONG_STEP_METHOD, Method
from dycore.parameters import not_negative, positive
from dycore.schemes.dg.options import DynamicsOptions
from dycore.schemes.dg.tracers.options import LayeredTracerOptions


class Options(LayeredTracerOptions, DynamicsOptions):
    stepper: Annotated[
        Literal["explicit", "long"] | None,
        "long slows the shortest gravity waves, and takes far longer steps; default: the case's, else explicit",
    ] = None
    wave_speed_cap: Annotated[
        float | None, "with long steps, the speed of those waves, m s-1; default: a tenth of the Lamb wave's", positive
    ] = None
    tracer_steps: Annotated[
        int | None, "dynamics steps per tracer advection step; default: 3, and 1 with long steps", positive
    ] = None
    mode_damping: Annotated[float, "with dissipation, how fast the wind's highest mode decays", not_negative] = 120.0
    cells: Annotated[
        int | None, "along an element, for the physics and the output; 0: the nodes; default: the case's", not_negative
    ] = None
    viscosity: Annotated[float, "coefficient of del-2 on the wind along the layers, m2 s-1", not_negative] = 0.0
    hyperviscosity: Annotated[float, "likewise of del-4, m4 s-1", not_negative] = 0.0

    _former_defaults: ClassVar = {2: {"stepper": "explicit", "transport": "semi-lagrangian", "cells": 0}}

    def default_resolution(self) -> int:
        return 8

    def fit_to_case(self, defaults: Mapping[str, Any]) -> None:
        if self._explicit_only():
            self.stepper = self.stepper or "explicit"
        if self.transport != "flux" and defaults.get("limiter") == "monotone":
            self.limiter = self.limiter or "bounds"
        super().fit_to_case(defaults)

    def fit_to_degree(self, degree: int) -> None:
        self.stepper, self.limiter, self.cells = self.stepper or "explicit", self.tracer_limiter, self.cells or 0
        self.tracer_mass_matrix = self.tracer_mass_matrix or "lumped"
        if self.stepper == "long":
            self.tracer_steps = self.tracer_steps or 1
        else:
            super().fit_to_degree(degree)

    def _explicit_only(self) -> list[str]:
        """The options that were given and that long steps do not have."""
        given = {"integrator": self.integrator, "jump_penalty": self.jump_penalty, "dissipation": not self.dissipation}
        return [name for name, value in given.items() if value]

    def check_stepper(self) -> None:
        if self.stepper == "long" and (names := self._explicit_only()):
            raise InputError(f"stepper=long has its own integrator and penalties; {names[0]} needs stepper=explicit")

    def check_water(self, has_water: bool, is_weighed: bool) -> None:
        if has_water and self.limiter == "none":
            raise InputError("water would turn negative with limiter=none; leave that out, or choose another")
        if is_weighed and self.tracer_steps != 1:
            raise InputError("the virtual temperature needs the water at every step, so tracer_steps must be 1")

    @property
    def explicit_steps(self) -> float:
        return 8 if self.stepper == "long" else 1

    @property
    def method(self) -> Method:
        return LONG_STEP_METHOD if self.stepper == "long" else super().method

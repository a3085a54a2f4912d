"""The options that dg has for shallow water and for the atmosphere alike."""

from typing import Annotated, Literal

from dycore.numerics.runge_kutta import METHODS, Method, MethodName
from dycore.parameters import positive
from dycore.schemes.advection.tracers import LimiterName
from dycore.schemes.protocol import SchemeOptions

WEAK_PENALTY = 0.4  # that lsrk84w is fitted to


def _up_to_upwind(value: float) -> None:
    if not 0.1 <= value <= 1:
        raise ValueError("must be from 0.1 to 1")


class DynamicsOptions(SchemeOptions):
    integrator: Annotated[MethodName | None, "Runge-Kutta method; default: lsrk84, and lsrk84w from degree 4"] = None
    arithmetic: Annotated[Literal["double", "single"], "precision of the dynamics' steps"] = "double"
    dissipation: Annotated[bool, "penalise jumps between elements; false conserves energy"] = True
    jump_penalty: Annotated[
        float | None,
        "strength of the penalties on jumps, where 1 is upwind; default: 0.4 with lsrk84w, else 1",
        _up_to_upwind,
    ] = None
    tracer_steps: Annotated[int | None, "dynamics steps per tracer advection step; default: 3", positive] = None

    viscosity: float
    hyperviscosity: float

    def fit_to_degree(self, degree: int) -> None:
        """Below degree 4, weak penalties lose more in accuracy than their longer step gains."""
        fastest: MethodName = "lsrk4" if not self.dissipation else "lsrk84" if degree < 4 else "lsrk84w"
        self.integrator = self.integrator or fastest
        self.tracer_steps = self.tracer_steps or 3

    @property
    def tracer_limiter(self) -> LimiterName:
        raise NotImplementedError

    @property
    def method(self) -> Method:
        assert self.integrator is not None
        return METHODS[self.integrator]

    @property
    def penalty(self) -> float:
        return self.dissipation * (self.jump_penalty or (WEAK_PENALTY if self.integrator == "lsrk84w" else 1.0))

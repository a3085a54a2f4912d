"""The parameters of dg for shallow water."""

from typing import Annotated

from dycore.numerics.runge_kutta import MethodName
from dycore.parameters import positive
from dycore.schemes.advection.tracers import Limiter
from dycore.schemes.protocol import SchemeOptions


class Options(SchemeOptions):
    integrator: Annotated[MethodName, "Runge-Kutta method"] = "lsrk4"
    dissipation: Annotated[bool, "penalise jumps between elements; without, energy is conserved"] = True
    limiter: Limiter = "none"
    tracer_steps: Annotated[int, "steps of the dynamics to one of the tracers", positive] = 6

"""The options of tracers in layers."""

from typing import Annotated, Literal

from dycore.errors import InputError
from dycore.schemes.advection.tracers import LayeredLimiter, LimiterName
from dycore.schemes.protocol import SchemeOptions


class LayeredTracerOptions(SchemeOptions):
    transport: Annotated[
        Literal["flux", "semi-lagrangian"], "of the tracers: with the mass fluxes, or along trajectories"
    ] = "flux"
    limiter: LayeredLimiter = None
    tracer_mass_matrix: Annotated[
        Literal["lumped", "exact"] | None, "with transport=flux; exact is sharper, and needs about twice the substeps"
    ] = None

    @property
    def tracer_limiter(self) -> LimiterName:
        return self.limiter or "none"

    def check_transport(self) -> None:
        if self.limiter == "monotone" and self.transport != "flux":
            raise InputError("limiter=monotone needs transport=flux")

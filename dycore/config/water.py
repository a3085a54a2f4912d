"""What water asks of the case and of the scheme."""

from collections.abc import Collection

from dycore.equations.base import Case
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.equations.thermodynamics import VAPOUR, WATER
from dycore.schemes.protocol import SchemeOptions


def fit_to_water(case: Case, options: SchemeOptions, tracers: Collection[str]) -> None:
    """Overshoots of water would rain out and never come back, so its limiter is monotone by default."""
    if not (isinstance(case, PrimitiveCase) and VAPOUR in tracers):
        return
    is_virtual = case._is_moist if case.virtual_temperature is None else case.virtual_temperature
    case._weighed_water = tuple(name for name in WATER if name in tracers and is_virtual)
    options.fit_to_case({"limiter": "monotone", "tracer_steps": 1 if is_virtual else None})

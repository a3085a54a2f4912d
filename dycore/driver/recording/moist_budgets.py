"""The budgets of a moist run, as global means over the whole run in the units that climatologists read."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from dycore.coupling.budget import DISSIPATION
from dycore.equations.thermodynamics import VAPOUR, WATER
from dycore.physics.ocean import OCEAN_HEAT

WATER_BUDGET, ENERGY_BUDGET = "water_mm_per_day", "energy_w_per_m2"  # in summary.json


def moist_budgets(
    case: Any, terms: Mapping[str, Mapping[str, float]], changes: Mapping[str, float], seconds: float
) -> dict[str, dict[str, float]]:
    """The energy includes the latent heat and that of an ocean. The term `dynamics` is their leak."""
    if f"{VAPOUR}_mass" not in terms or not seconds:
        return {}

    def combined(weights: Mapping[str, float]) -> dict[str, float]:
        total, per_integral = defaultdict[str, float](float), 1 / (4 * math.pi * case.radius**2 * seconds)
        for quantity in (quantity for quantity in weights if quantity in terms):
            for term, value in {"change": changes[quantity], **terms[quantity]}.items():
                total["dynamics" if term == DISSIPATION else term] += weights[quantity] * per_integral * value
        return {**total, "residual": 2 * total["change"] - math.fsum(total.values())}

    return {
        WATER_BUDGET: combined({f"{name}_mass": 86400.0 for name in WATER}),
        ENERGY_BUDGET: combined({"energy": 1.0, f"{VAPOUR}_mass": case.latent_heat, OCEAN_HEAT: 1.0}),
    }

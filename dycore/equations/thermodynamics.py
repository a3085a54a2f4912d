"""Moist air: the names of its water, saturation and the virtual temperature. There is no ice.

The water is part of the air's mass, which rain and evaporation leave as it is. The constants are the case's, and
cython_kernels/physics/moist_air.pxd has the same formulas for the kernels.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dycore.arrays import Floats
from dycore.numerics import libm

WATER = VAPOUR, CLOUD, RAIN = ("specific_humidity", "cloud_water", "rain_water")  # per unit mass of moist air
CONSTANTS = (
    *("gravity", "gas_constant", "specific_heat", "vapour_gas_constant", "latent_heat"),
    *("triple_point_pressure", "triple_point_temperature"),
)


def epsilon(case: Any) -> float:
    """The gas constant of air over that of vapour."""
    return case.gas_constant / case.vapour_gas_constant


def for_kernels(case: Any) -> dict[str, float]:
    """The kernels' `Air`."""
    constants = {name: getattr(case, name) for name in CONSTANTS}
    return constants | {"kappa": case.gas_constant / case.specific_heat, "epsilon": epsilon(case)}


def saturation_pressure(case: Any, temperature: Floats) -> Floats:
    """The relation of Clausius and Clapeyron, with a constant latent heat."""
    exponent = case.latent_heat / case.vapour_gas_constant * (1 / case.triple_point_temperature - 1 / temperature)
    return case.triple_point_pressure * libm.exp(exponent)


def specific_humidity(case: Any, vapour_pressure: Floats, pressure: Floats) -> Floats:
    vapour_pressure = np.minimum(vapour_pressure, pressure)
    return epsilon(case) * vapour_pressure / (pressure - (1 - epsilon(case)) * vapour_pressure)


def virtual_excess(case: Any, water: Mapping[str, Floats], names: tuple[str, ...]) -> Floats:
    """The virtual temperature over the temperature, less 1. `names` are the kinds of water, with the vapour first."""
    excess = (1 / epsilon(case) - 1) * water[VAPOUR]
    for name in names[1:]:
        excess -= water[name]
    return excess


def dynamical_temperature(case: Any, fields: Mapping[str, Floats]) -> Floats:
    """That which sets the density in the dynamics: the virtual temperature, if the run has that switched on."""
    if not case._weighed_water:
        return fields["temperature"]
    return fields["temperature"] * (1 + virtual_excess(case, fields, case._weighed_water))

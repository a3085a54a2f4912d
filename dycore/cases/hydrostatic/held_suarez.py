from typing import Annotated, ClassVar

import numpy as np

from dycore.arrays import Floats
from dycore.equations.hydrostatic import Air, PrimitiveCase
from dycore.numerics import libm
from dycore.numerics.harmonics import WindField
from dycore.numerics.random_flow import random_stream_function
from dycore.parameters import declared_parameters, not_negative
from dycore.physics import HeldSuarez as HeldSuarezForcing
from dycore.physics.held_suarez import HeldSuarezParameters
from dycore.physics.process import Process

NOISE_SPEED, NOISE_WAVENUMBERS = 0.5, range(4, 11)  # m s-1; it breaks the symmetry of the cube


class HeldSuarez(HeldSuarezParameters, PrimitiveCase):
    """An idealised climate, with Newtonian cooling and friction near the ground (Held and Suarez 1994)."""

    days, output_days = 1200.0, 10.0
    _scheme_defaults: ClassVar = {"stepper": "long"}

    seed: Annotated[int, "chooses the weak random wind at the start", not_negative] = 0

    def physics(self) -> list[Process]:
        return [HeldSuarezForcing(**{name: getattr(self, name) for name in declared_parameters(HeldSuarezParameters)})]

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        """The equator's equilibrium everywhere. Cooler air would be heated from below, and overturn."""
        level = pressure / self.reference_pressure
        theta = self.equator_temperature - self.stability * libm.log(level)
        temperature = theta * libm.power(level, self.gas_constant / self.specific_heat)
        noise = WindField(random_stream_function(NOISE_WAVENUMBERS, NOISE_SPEED, self.seed))
        return np.maximum(self.stratosphere_temperature, temperature), *noise(lon, lat)

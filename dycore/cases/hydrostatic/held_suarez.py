import numpy as np

from dycore.arrays import Floats
from dycore.cases.hydrostatic.climate import Climate
from dycore.equations.hydrostatic import Air
from dycore.numerics import libm
from dycore.parameters import declared_parameters
from dycore.physics import HeldSuarez as HeldSuarezForcing
from dycore.physics.held_suarez import HeldSuarezParameters
from dycore.physics.process import Process


class HeldSuarez(HeldSuarezParameters, Climate):
    """An idealised climate, with Newtonian cooling and friction near the ground (Held and Suarez 1994)."""

    def physics(self) -> list[Process]:
        return [HeldSuarezForcing(**{name: getattr(self, name) for name in declared_parameters(HeldSuarezParameters)})]

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        """The equator's equilibrium everywhere. Cooler air would be heated from below, and overturn."""
        level = pressure / self.reference_pressure
        theta = self.equator_temperature - self.stability * libm.log(level)
        temperature = theta * libm.power(level, self.gas_constant / self.specific_heat)
        return np.maximum(self.stratosphere_temperature, temperature), *self._random_wind(lon, lat)

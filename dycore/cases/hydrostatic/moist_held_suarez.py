import numpy as np

from dycore import physics
from dycore.arrays import Floats
from dycore.cases.hydrostatic.climate import Climate
from dycore.cases.hydrostatic.ullrich_wave import UllrichStart
from dycore.equations.hydrostatic import Air
from dycore.numerics import libm
from dycore.physics.process import Process


class MoistHeldSuarez(Climate, UllrichStart):
    """Held and Suarez's climate with rain, over a sea of fixed temperature (Thatcher and Jablonowski 2016)."""

    def physics(self) -> list[Process]:
        return [physics.MoistHeldSuarez()]

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        (temperature, u, v), (east, north) = UllrichStart.initial(self, lon, lat, pressure), self._random_wind(lon, lat)
        return temperature, u + east, v + north

    def initial_surface_temperature(self, lon: Floats, lat: Floats) -> Floats:
        return 271 + 29 * libm.exp(-((np.degrees(lat) / 26) ** 2) / 2)

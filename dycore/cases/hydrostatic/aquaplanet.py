import numpy as np

from dycore import physics
from dycore.arrays import Floats
from dycore.cases.hydrostatic.climate import Climate
from dycore.equations.hydrostatic import Air
from dycore.physics.process import Process

# The interfaces of Isca's test case.
SIGMA = (
    *(0, 0.0117665, 0.0196679, 0.0315244, 0.0485411, 0.0719344, 0.1027829, 0.1418581, 0.1894648, 0.2453219),
    *(0.3085103, 0.3775033, 0.4502789, 0.5244989, 0.5977253, 0.6676441, 0.7322627, 0.7900587, 0.8400683),
    *(0.8819111, 0.9157609, 0.9422770, 0.9625127, 0.9778177, 0.9897489, 1),
)
SPONGE_TOP = 0.05  # of the reference pressure


class Aquaplanet(Climate):
    """A slab ocean under grey radiation and moist convection (Frierson et al. 2006, as Isca's test case has it)."""

    days, output_days, default_layers = 1080.0, 30.0, len(SIGMA) - 1
    radius, gravity, rotation = 6.376e6, 9.8, 7.292115e-5
    gas_constant, specific_heat = 287.04, 3.5 * 287.04

    def _own_levels(self, count: int) -> tuple[Floats, Floats]:
        return np.zeros(count + 1), np.interp(np.arange(count + 1) * (len(SIGMA) - 1) / count, range(len(SIGMA)), SIGMA)

    def physics(self) -> list[Process]:
        # On few layers the sponge must still hold the highest.
        top = max(SPONGE_TOP, self.vertical_grid.interfaces[1]) * self.reference_pressure
        sponge = [] if self.sponge_pressure else [physics.Sponge(pressure=top, days=0.25)]
        moist = [physics.BettsMiller(), physics.Condensation()]
        return [*sponge, *moist, physics.GreyRadiation(), physics.SlabOcean(), physics.BoundaryLayer()]

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        return 264.0, *self._random_wind(lon, lat)

    def initial_humidity(self, lon: Floats, lat: Floats, pressure: Floats) -> float:
        return 2e-6

import math
from typing import Annotated, ClassVar

import numpy as np

from dycore import physics
from dycore.arrays import Floats
from dycore.cases.hydrostatic.dcmip2016 import VIRTUAL, Dcmip2016
from dycore.equations.hydrostatic import Air
from dycore.grids import sphere
from dycore.numerics import libm
from dycore.parameters import positive
from dycore.physics.process import Process

CENTRE = np.radians([180.0, 10.0])
LAPSE_RATE, TROPOPAUSE = 0.007, 15_000.0  # K m-1, m
BACKGROUND_PRESSURE, SURFACE_HUMIDITY = 101_500.0, 0.021
VORTEX_RADIUS, VORTEX_HEIGHT = 282e3, 7e3  # m


class TropicalCyclone(Dcmip2016):
    """A weak vortex that a warm sea turns into a cyclone (Reed and Jablonowski 2012; test 2 of DCMIP 2016)."""

    _default_grid: ClassVar = {"degree": 3, "resolution": 20}

    sea_temperature: Annotated[float, "K", positive] = 302.15
    pressure_deficit: Annotated[float, "at the centre of the first vortex, Pa"] = 1115.0

    def physics(self) -> list[Process]:
        return [physics.SimplePhysics()]

    def initial_surface_temperature(self, lon: Floats, lat: Floats) -> float:
        return self.sea_temperature

    def _background(self, height: Floats) -> tuple[Floats, Floats]:
        """The pressure and the virtual temperature far from the vortex."""
        ground = self.sea_temperature * (1 + VIRTUAL * SURFACE_HUMIDITY)
        virtual = ground - LAPSE_RATE * np.minimum(height, TROPOPAUSE)
        depth = np.maximum(height - TROPOPAUSE, 0) / virtual - libm.log(virtual / ground) / LAPSE_RATE
        return BACKGROUND_PRESSURE * libm.exp(-depth / self.metres_per_kelvin), virtual

    def _vortex(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats, Floats]:
        """The relative deficit of the pressure, the part of it that the warm core makes up, and the radial exponent."""
        radial = libm.power(self.radius * sphere.angle_from(lon, lat, *CENTRE) / VORTEX_RADIUS, 1.5)
        deficit = self.pressure_deficit / BACKGROUND_PRESSURE * libm.exp(-radial - (height / VORTEX_HEIGHT) ** 2)
        deficit = np.where(height <= TROPOPAUSE, deficit, 0)
        return deficit, 2 * self.metres_per_kelvin * self._background(height)[1] * height / VORTEX_HEIGHT**2, radial

    def _at_height(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        (pressure, virtual), (deficit, warmth, _) = self._background(height), self._vortex(lon, lat, height)
        return pressure * (1 - deficit), virtual / (1 - warmth * deficit / (1 - deficit))

    def surface_pressure(self, lon: Floats, lat: Floats) -> Floats:
        return self._at_height(lon, lat, np.zeros(len(lon)))[0]

    def _humidity(self, height: Floats) -> Floats:
        return np.where(height <= TROPOPAUSE, SURFACE_HUMIDITY * libm.exp(-height / 3000 - (height / 8000) ** 2), 1e-11)

    def initial_humidity(self, lon: Floats, lat: Floats, pressure: Floats) -> Floats:
        return self._humidity(self._height(lon, lat, pressure))

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        height, (centre_lon, centre_lat) = self._height(lon, lat, pressure), CENTRE
        deficit, warmth, radial = self._vortex(lon, lat, height)
        turning = self.rotation * math.sin(centre_lat) * self.radius * sphere.angle_from(lon, lat, *CENTRE)
        force = 1.5 * radial * self.gas_constant * self._background(height)[1] * deficit / (1 - deficit * (1 + warmth))
        east = math.sin(centre_lat) * libm.cos(lat) - math.cos(centre_lat) * libm.sin(lat) * libm.cos(lon - centre_lon)
        north = math.cos(centre_lat) * libm.sin(lon - centre_lon)
        speed = (np.sqrt(turning * turning + force) - turning) / np.maximum(np.sqrt(east * east + north * north), 1e-25)
        return (
            self._at_height(lon, lat, height)[1] / (1 + VIRTUAL * self._humidity(height)),
            speed * east,
            speed * north,
        )

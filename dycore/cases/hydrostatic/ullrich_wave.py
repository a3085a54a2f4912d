import math
from typing import Annotated, ClassVar, Literal

import numpy as np

from dycore import physics
from dycore.arrays import Floats
from dycore.cases.hydrostatic.dcmip2016 import VIRTUAL, Dcmip2016
from dycore.equations.hydrostatic import Air
from dycore.grids import sphere
from dycore.numerics import libm
from dycore.physics.process import Process

EQUATOR, POLE, LAPSE_RATE = 310.0, 240.0, 0.005  # K at the ground, and K m-1
MEAN = (EQUATOR + POLE) / 2
POLAR, CONTRAST = (MEAN - POLE) / (MEAN * POLE), 2.5 * (EQUATOR - POLE) / (EQUATOR * POLE)
CENTRE, PERTURBATION_TOP = np.radians([20.0, 40.0]), 15_000.0
ANGLE_STEP = 1e-5  # of the differences that give the wind of the stream function


def humidity_shape(lat: Floats) -> Floats:
    return libm.exp(-libm.power(np.degrees(lat) / 40, 4))


class UllrichStart(Dcmip2016):
    """The initial state of the wave, from which the moist Held-Suarez climate starts too."""

    perturbation: Annotated[Literal["exponential", "stream-function", "none"], "of the northern jet"] = "exponential"

    def _bell(self, height: Floats) -> tuple[Floats, Floats]:
        squared = (height / (2 * MEAN * self.metres_per_kelvin)) ** 2
        return squared, libm.exp(-squared)

    def _at_height(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        cos, (squared, bell), growth = libm.cos(lat), self._bell(height), libm.exp(LAPSE_RATE / MEAN * height)
        amplitude = POLAR - CONTRAST * cos * cos * cos * (1 - 0.6 * cos * cos)
        depth = ((growth - 1) / LAPSE_RATE + amplitude * height * bell) / self.metres_per_kelvin
        return self.reference_pressure * libm.exp(-depth), 1 / (growth / MEAN + amplitude * (1 - 2 * squared) * bell)

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        height, cos = self._height(lon, lat, pressure), libm.cos(lat)
        virtual, arm = self._at_height(lon, lat, height)[1], self.radius * cos
        balance = 3 * self.gravity / self.radius * CONTRAST * height * self._bell(height)[1] * virtual
        u = np.sqrt((self.rotation * arm) ** 2 + arm * balance * cos * cos * (1 - cos * cos)) - self.rotation * arm
        level, (east, north) = np.minimum(height / PERTURBATION_TOP, 1), self._perturbation(lon, lat)
        taper = 1 - level * level * (3 - 2 * level)
        return virtual / (1 + VIRTUAL * self.initial_humidity(lon, lat, pressure)), u + taper * east, taper * north

    def _perturbation(self, lon: Floats, lat: Floats) -> tuple[Floats | float, Floats | float]:
        def stream_function(lon: Floats, lat: Floats) -> Floats:
            """Over the radius."""
            distance = sphere.angle_from(lon, lat, *CENTRE)
            return np.where(6 * distance < 1, -libm.power(libm.cos(3 * np.pi * distance), 4) / 12, 0)

        if self.perturbation == "stream-function":
            east = stream_function(lon, lat - ANGLE_STEP) - stream_function(lon, lat + ANGLE_STEP)
            north = stream_function(lon + ANGLE_STEP, lat) - stream_function(lon - ANGLE_STEP, lat)
            return east / (2 * ANGLE_STEP), north / (2 * ANGLE_STEP * libm.cos(lat))
        distance = 10 * sphere.angle_from(lon, lat, *CENTRE)
        return np.where((distance < 1) & (self.perturbation != "none"), libm.exp(-distance * distance), 0), 0.0

    def initial_humidity(self, lon: Floats, lat: Floats, pressure: Floats) -> Floats | float:
        if not self._is_moist:
            return 0.0
        level = pressure / self.reference_pressure
        return np.where(level > 0.1, 0.018 * humidity_shape(lat) * libm.exp(-(((level - 1) / 0.34) ** 2)), 1e-12)


class UllrichWave(UllrichStart):
    """A baroclinic wave over flat ground, with Kessler's rain (Ullrich et al. 2014; test 1 of DCMIP 2016)."""

    _default_grid: ClassVar = {"degree": 3, "resolution": 12}

    moist: Annotated[bool, "with vapour, cloud and rain"] = True
    terminator: Annotated[bool, "with the toy chemistry of chlorine"] = False

    @property
    def _is_moist(self) -> bool:
        return self.moist

    @property
    def is_steady(self) -> bool:
        return self.perturbation == "none" and not self.moist

    def physics(self) -> list[Process]:
        rain: list[Process] = [physics.Kessler()] if self.moist else []
        return [*rain, physics.Terminator()] if self.terminator else rain

    def initial_surface_temperature(self, lon: Floats, lat: Floats) -> Floats:
        """That of DCMIP's simple physics: the air at the ground in the wave of Jablonowski and Williamson."""
        sin, cos, angle = libm.sin(lat), libm.cos(lat), 0.374 * math.pi
        balance = (10 / 63 - 2 * libm.power(sin, 6) * (cos * cos + 1 / 3)) * 35 * math.cos(angle) ** 1.5
        balance += (1.6 * cos * cos * cos * (sin * sin + 2 / 3) - math.pi / 4) * self.radius * self.rotation / 2
        virtual = 288 + 1.5 * math.pi * 35 / self.gas_constant * math.sin(angle) * math.sqrt(math.cos(angle)) * balance
        return virtual / (1 + 0.021 * (self.vapour_gas_constant / self.gas_constant - 1) * humidity_shape(lat))

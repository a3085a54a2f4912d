import math
from typing import Annotated, Any, ClassVar

import numpy as np

from dycore.arrays import Floats
from dycore.equations.hydrostatic import Air, PrimitiveCase
from dycore.grids import sphere
from dycore.numerics import libm

JET_SPEED, JET_LEVEL = 35.0, 0.252  # m s-1; levels are pressures over the surface pressure
SURFACE_TEMPERATURE, LAPSE_RATE = 288.0, 0.005  # K, K m-1
TROPOPAUSE, STRATOSPHERIC_WARMING = 0.2, 4.8e5  # a level, K
PERTURBATION_RADIUS = 0.1  # radians


class BaroclinicWave(PrimitiveCase):
    """A baroclinic wave that grows on two balanced jets (Jablonowski and Williamson 2006)."""

    days = 10.0
    _default_grid: ClassVar = {"degree": 4, "resolution": 6}

    perturbation: Annotated[bool, "perturb the northern jet; without this it is a steady solution"] = True
    perturbation_speed: Annotated[float, "the largest wind of the perturbation, m s-1"] = 1.0
    perturbation_lon: Annotated[float, "longitude of its centre"] = 20.0
    perturbation_lat: Annotated[float, "latitude of its centre"] = 40.0

    def _scheme_defaults(self, degree: int) -> dict[str, Any]:
        """On high degrees this balanced flow bears a lower cap than usual. It follows the speed of sound."""
        cap = 25 * math.sqrt(self.gas_constant / PrimitiveCase.gas_constant)
        return {"stepper": "long", "wave_speed_cap": cap if degree > 3 else None}

    @property
    def is_steady(self) -> bool:
        return not (self.perturbation and self.perturbation_speed)

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air:
        level = pressure / self.reference_pressure
        angle = (level - JET_LEVEL) * np.pi / 2
        root = np.sqrt(libm.cos(angle))
        jet = JET_SPEED * root * root * root
        of_curvature, of_rotation = self._balance(lat)
        mean = SURFACE_TEMPERATURE * libm.power(level, LAPSE_RATE * self.metres_per_kelvin)
        mean += STRATOSPHERIC_WARMING * libm.power(np.maximum(TROPOPAUSE - level, 0), 5)
        shear = 0.75 * np.pi * JET_SPEED * level * libm.sin(angle) * root
        temperature = mean + shear / self.gas_constant * (2 * jet * of_curvature + of_rotation)
        return temperature, jet * libm.sin(2 * lat) ** 2 + self._perturbation(lon, lat), 0.0

    def bottom(self, lon: Floats, lat: Floats) -> Floats:
        of_curvature, of_rotation = self._balance(lat)
        jet = JET_SPEED * libm.cos((1 - JET_LEVEL) * np.pi / 2) ** 1.5
        return jet * (jet * of_curvature + of_rotation) / self.gravity

    def _balance(self, lat: Floats) -> tuple[Floats, Floats]:
        """The geopotential that balances a jet of speed U is U^2 times the first, plus U times the second."""
        sin, cos = libm.sin(lat), libm.cos(lat)
        of_curvature = 10 / 63 - 2 * libm.power(sin, 6) * (cos * cos + 1 / 3)
        return of_curvature, self.radius * self.rotation * (1.6 * cos * cos * cos * (sin * sin + 2 / 3) - np.pi / 4)

    def _perturbation(self, lon: Floats, lat: Floats) -> Floats | float:
        if not self.perturbation:
            return 0.0
        distance = sphere.angle_from(lon, lat, *np.radians([self.perturbation_lon, self.perturbation_lat]))
        return self.perturbation_speed * libm.exp(-((distance / PERTURBATION_RADIUS) ** 2))

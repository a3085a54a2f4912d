"""What the built-in climates share."""

from typing import Annotated, Any

from dycore.arrays import Floats
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.numerics.harmonics import WindField
from dycore.numerics.random_flow import random_stream_function
from dycore.parameters import not_negative

NOISE_SPEED, NOISE_WAVENUMBERS = 0.5, range(4, 11)  # m s-1; it breaks the symmetry of the cube


class Climate(PrimitiveCase):
    days, output_days = 1200.0, 10.0

    seed: Annotated[int, "chooses the weak random wind at the start", not_negative] = 0

    def _scheme_defaults(self, degree: int) -> dict[str, Any]:
        return {"stepper": "long", "cells": max(degree - 1, 2)}

    def _random_wind(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return WindField(random_stream_function(NOISE_WAVENUMBERS, NOISE_SPEED, self.seed))(lon, lat)

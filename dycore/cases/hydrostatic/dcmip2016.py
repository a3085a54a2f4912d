"""What the moist tests of DCMIP 2016 share. Their states are given by height."""

from typing import Any

import numpy as np

from dycore.arrays import Floats
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.grids import level_sets
from dycore.numerics import libm

VIRTUAL = 0.608  # the rounded excess of the vapour's gas constant, with which the tests define their temperature
NEWTON_STEPS = 8
LOWEST_THICKNESS = 0.012  # of the surface pressure, before the layers' curvature adds to it


class Dcmip2016(PrimitiveCase):
    days, default_layers = 10.0, 30
    radius, rotation = 6371220.0, 7.29212e-5

    @property
    def _is_moist(self) -> bool:
        return True

    def _scheme_defaults(self, degree: int) -> dict[str, Any]:
        return {"stepper": "long", "wave_speed_cap": 60.0, "cells": degree}

    def _own_levels(self, count: int) -> tuple[Floats, Floats]:
        """The lowest layer's middle is about 65 m up, as the surface fluxes assume."""
        return level_sets.boundary_layer(count, min(LOWEST_THICKNESS * count, 1.0))

    def _at_height(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        """The pressure and the virtual temperature."""
        raise NotImplementedError

    def _height(self, lon: Floats, lat: Floats, pressure: Floats) -> Floats:
        """By Newton's method, whose slope is the hydrostatic one."""
        height = 7000 * libm.log(self.reference_pressure / pressure) + np.zeros(len(lon))
        for _ in range(NEWTON_STEPS):
            found, virtual = self._at_height(lon, lat, height)
            height += self.metres_per_kelvin * virtual * libm.log(found / pressure)
        return height

import math
from typing import Annotated

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats
from dycore.equations.base import Ratios
from dycore.equations.prescribed_flow import PrescribedFlowCase
from dycore.equations.tracers import few_enough
from dycore.grids import sphere
from dycore.numerics import libm
from dycore.parameters import positive

TEMPERATURE, TOP = 300.0, 12_000.0  # K, m
PERIOD = 12 * 86400.0
FASTEST_DESCENT = 23_000 * math.pi / PERIOD  # Pa s-1
RETURN_FLOW_DEPTH = 0.2  # of the pressure at the top
BELL_LONGITUDES, BELL_RADIUS = (5 * math.pi / 6, 7 * math.pi / 6), 0.5
BELL_HEIGHT, BELL_HALF_DEPTH = 5000.0, 1000.0  # m
TRAJECTORY_STEPS = 96  # in a period; they place a parcel to within 1e-4 radians


class Dcmip11(PrescribedFlowCase):
    """Test 1-1 of DCMIP 2012: tracers in a 3-D deformational flow (Kent, Ullrich and Jablonowski 2014)."""

    days, output_days, default_layers = 12.0, 6.0, 60

    tracers: Annotated[int, "how many tracers to carry; after the fourth they repeat", positive, few_enough] = 4

    @property
    def _scale_height(self) -> float:
        return self.metres_per_kelvin * TEMPERATURE

    def _own_levels(self, count: int) -> tuple[Floats, Floats]:
        """Equally spaced in height."""
        levels = libm.exp(TOP / self._scale_height * (np.arange(count + 1) / count - 1))
        b = (levels - levels[0]) / (1 - levels[0])
        return levels[0] * (1 - b), b

    def wind(self, lon: Floats, lat: Floats, pressure: Floats, time: float) -> tuple[Floats, Floats]:
        phase, cos = math.pi * time / PERIOD, libm.cos(lat)
        moving, deforming = lon - 2 * phase, 10 * self.radius / PERIOD * math.cos(phase)
        u = deforming * libm.sin(moving) ** 2 * libm.sin(2 * lat) + 2 * math.pi * self.radius / PERIOD * cos
        # The divergent part gives omega = FASTEST_DESCENT sin(moving) cos(lat) cos(2 phase) times this profile.
        top, depth = pressure[0], RETURN_FLOW_DEPTH * pressure[0]
        profile = -libm.exp((pressure - pressure[-1]) / depth) - libm.exp((top - pressure) / depth)
        slope = np.diff(profile, axis=0) / np.diff(pressure, axis=0)
        divergent = FASTEST_DESCENT * self.radius * math.cos(2 * phase) * libm.cos(moving) * cos * cos
        return u + divergent * slope, deforming * libm.sin(2 * moving) * cos

    def origin(self, lon: Floats, lat: Floats, pressure: Floats, time: float) -> tuple[Floats, Floats, Floats]:
        """The divergent wind does not reverse, so even after a period the air is up to 7.5 degrees from its start."""
        top, moving = self.vertical_grid.a[0], lon - 2 * math.pi * time / PERIOD
        flow = {"ground": self.reference_pressure, "top": top, "depth": RETURN_FLOW_DEPTH * top}
        parcels = np.array([libm.cos(moving), libm.sin(moving), libm.cos(lat), libm.sin(lat), pressure])
        steps = math.ceil(TRAJECTORY_STEPS * time / PERIOD)
        _kernels.cases_dcmip.trace_back(flow | {"descent": FASTEST_DESCENT * PERIOD}, time / PERIOD, steps, parcels)
        return libm.arctan2(parcels[1], parcels[0]) % (2 * math.pi), libm.arctan2(parcels[3], parcels[2]), parcels[4]

    def measures(self, lon: Floats, lat: Floats, fields: Fields) -> Ratios:
        """Published errors are distances from the initial tracer."""
        start = self.tracer(lon, lat, self.vertical_grid.pressure(np.full(len(lon), self.reference_pressure)), 1)
        return {"l1_from_start": (np.abs(fields["tracer"] - start), np.abs(start))}

    def tracer(self, lon: Floats, lat: Floats, pressure: Floats, number: int) -> Floats:
        height = self._scale_height * libm.log(self.reference_pressure / pressure)
        vertical = ((height - BELL_HEIGHT) / BELL_HALF_DEPTH) ** 2
        nearest = np.minimum(*(sphere.angle_from(lon, lat, centre, 0.0) for centre in BELL_LONGITUDES))
        distance = np.minimum(1, (nearest / BELL_RADIUS) ** 2 + vertical)
        bells = (1 + libm.cos(np.pi * distance)) / 2
        correlated = 0.9 - 0.8 * bells * bells
        slotted = np.where((distance <= 0.5) & ((height <= BELL_HEIGHT) | (np.abs(lat) >= 0.125)), 1.0, 0.1)
        return (bells, correlated, slotted, 1 - 0.3 * (bells + correlated + slotted))[(number - 1) % 4]

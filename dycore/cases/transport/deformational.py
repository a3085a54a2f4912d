import math
from typing import Annotated, Literal

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.cases.transport import mixing
from dycore.equations.base import Ratios
from dycore.equations.transport import TransportCase, Wind
from dycore.grids import sphere
from dycore.numerics import libm
from dycore.parameters import positive

PERIOD, STRENGTH = 5.0, 2.0  # T and kappa
CENTRES = (5 * np.pi / 6, 7 * np.pi / 6)  # longitudes on the equator
SIZE = 0.5  # the radius of a bell or a cylinder

Shape = Literal["gaussian", "cosine", "cylinders", "correlated"]


class Deformational(TransportCase):
    """Two shapes are drawn out into filaments and brought back (Nair and Lauritzen 2010, case 4)."""

    days = PERIOD
    output_days = PERIOD / 4
    has_units = False
    radius = 1.0

    shape: Annotated[Shape, "the tracer; correlated is the cosine bells and a function of them"] = "gaussian"
    height: Annotated[float, "height of the Gaussian hills"] = 0.95
    sharpness: Annotated[float, "a Gaussian hill is exp(-sharpness chord^2)", positive] = 5.0

    def wind(self, lon: Floats, lat: Floats, time: float) -> Wind:
        moved, strength = lon - 2 * np.pi * time / PERIOD, STRENGTH * libm.cos(np.pi * time / PERIOD)
        u = strength * libm.sin(moved) ** 2 * libm.sin(2 * lat) + 2 * np.pi / PERIOD * libm.cos(lat)
        return self.radius * u, self.radius * strength * libm.sin(2 * moved) * libm.cos(lat)

    def time_factors(self, time: float) -> tuple[float, ...]:
        angle = np.pi * time / PERIOD
        return 1.0, math.cos(angle), math.cos(angle) * math.cos(4 * angle), math.cos(angle) * math.sin(4 * angle)

    def stream_function(self, lon: Floats, lat: Floats, time: float) -> Floats:
        moved, strength = lon - 2 * np.pi * time / PERIOD, STRENGTH * libm.cos(np.pi * time / PERIOD)
        return self.radius**2 * (strength * (libm.sin(moved) * libm.cos(lat)) ** 2 - 2 * np.pi / PERIOD * libm.sin(lat))

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats | None:
        if not math.isclose(time / PERIOD, round(time / PERIOD), abs_tol=1e-12):
            return None
        position = sphere.position(lon, lat)
        cosines = np.array([sphere.dot(sphere.position(np.array(centre), np.array(0)), position) for centre in CENTRES])
        if self.shape == "gaussian":
            return self.height * libm.exp(2 * self.sharpness * (cosines - 1)).sum(axis=0)
        distance = libm.arccos(np.minimum(cosines.max(axis=0), 1))
        if self.shape == "cylinders":
            west, east = (np.abs(lon - centre) < SIZE / 6 for centre in CENTRES)
            slots = (west & (lat >= -5 / 12 * SIZE)) | (east & (lat <= 5 / 12 * SIZE))
            return 1.0 * ((distance <= SIZE) & ~slots)
        return 0.1 + 0.45 * (1 + libm.cos(np.pi * np.minimum(distance / SIZE, 1)))

    def tracer(self, lon: Floats, lat: Floats, number: int) -> Floats:
        first = np.asarray(self.initial(lon, lat))
        return mixing.correlated(first) if self.shape == "correlated" and number == 2 else first

    @property
    def tracer_count(self) -> int:
        return max(self.tracers, 2) if self.shape == "correlated" else self.tracers

    def measures(self, lon: Floats, lat: Floats, fields: Fields) -> Ratios:
        if self.shape not in ("cosine", "correlated"):
            return {}
        found = mixing.filaments(fields["tracer"], self.tracer(lon, lat, 1))
        return found | mixing.mixing(fields["tracer"], fields["tracer_2"]) if self.shape == "correlated" else found

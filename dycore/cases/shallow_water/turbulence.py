from collections.abc import Set
from functools import cached_property
from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.equations import balance
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.errors import InputError
from dycore.numerics.harmonics import ScalarField, WindField
from dycore.numerics.random_flow import band_around, random_stream_function
from dycore.parameters import not_negative, positive

MAX_WAVENUMBER = balance.MAX_TRUNCATION // 2
FEWEST_POINTS_PER_WAVE = 4


class Turbulence(ShallowWaterCase):
    """Turbulence from a balanced random flow in a band of wavenumbers. It decays unless it is stirred."""

    days = 20.0

    seed: Annotated[int, "chooses the random flow", not_negative] = 0
    wavenumber: Annotated[int, "total wavenumber at the centre of the band", positive] = 12
    bandwidth: Annotated[int, "the band reaches half of this to either side", not_negative] = 8
    speed: Annotated[float, "root-mean-square wind, m s-1", not_negative] = 20.0
    depth: Annotated[float, "mean depth, m", positive] = 5000.0

    _spacing = 0.0

    def fit_to_run(self, spacing: float, given: Set[str]) -> None:
        self._spacing = spacing

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        height, wind = self._start
        return height(lon, lat), *wind(lon, lat)

    def input_warnings(self) -> list[str]:
        highest = self._band[-1]
        if FEWEST_POINTS_PER_WAVE * self._spacing * highest <= 2 * np.pi:
            return []
        return [
            f"wavenumber {highest} has fewer than {FEWEST_POINTS_PER_WAVE} points per wavelength; "
            "raise the resolution, or lower wavenumber or bandwidth"
        ]

    @property
    def _band(self) -> range:
        band = band_around(self.wavenumber, self.bandwidth)
        if band[-1] > MAX_WAVENUMBER:
            raise InputError(f"wavenumber + bandwidth / 2 must be at most {MAX_WAVENUMBER}, not {band[-1]}")
        return band

    @cached_property
    def _start(self) -> tuple[ScalarField, WindField]:
        band = self._band
        stream_function = random_stream_function(band, self.speed, self.seed)
        grid = balance.grid_for(band[-1])
        u, v = grid.synthesise_wind(stream_function)
        return balance.balanced_height(self, grid, u, v, self.depth, "depth"), WindField(stream_function)

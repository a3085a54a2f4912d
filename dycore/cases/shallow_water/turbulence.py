import math
from collections.abc import Set
from functools import cached_property
from typing import Annotated

import numpy as np

from dycore.arrays import Floats
from dycore.equations import balance
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.errors import InputError
from dycore.numerics import libm
from dycore.numerics.harmonics import ScalarField, WindField
from dycore.parameters import not_negative, positive

MAX_WAVENUMBER = balance.MAX_TRUNCATION // 2
FEWEST_POINTS_PER_WAVE = 4


def _random_harmonics(seed: int, degree: int) -> Floats:
    """The coefficients, by order, of an isotropic random field of one degree whose mean square is 1."""
    # NumPy keeps the stream of a bit generator fixed, but not its distributions. So this is the Box-Muller transform.
    bits = np.random.PCG64([degree, seed]).random_raw((2, degree + 1))
    first, second = ((bits >> np.uint64(12)) + 0.5) / 2**52
    size, phase = np.sqrt(-libm.log(first)), 2 * np.pi * second
    real, imaginary = size * libm.cos(phase), size * libm.sin(phase)
    real[0], imaginary[0] = math.sqrt(2) * real[0], 0.0
    mean_square = real[0] ** 2 + 2 * math.fsum(size[1:] ** 2)
    return (real + 1j * imaginary) * (1 / math.sqrt(mean_square))


class Turbulence(ShallowWaterCase):
    """Decaying turbulence, from a balanced random flow in a band of wavenumbers."""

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
        lowest, highest = max(1, self.wavenumber - self.bandwidth // 2), self.wavenumber + self.bandwidth // 2
        if highest > MAX_WAVENUMBER:
            raise InputError(f"wavenumber + bandwidth / 2 must be at most {MAX_WAVENUMBER}, not {highest}")
        return range(lowest, highest + 1)

    @cached_property
    def _start(self) -> tuple[ScalarField, WindField]:
        band = self._band
        stream_function = np.zeros((band.stop, band.stop), complex)
        for n in band:
            # Each wavenumber gets the same kinetic energy.
            amplitude = self.speed / math.sqrt(len(band) * n * (n + 1))
            stream_function[n, : n + 1] = amplitude * _random_harmonics(self.seed, n)
        grid = balance.grid_for(band[-1])
        u, v = grid.synthesise_wind(stream_function)
        return balance.balanced_height(self, grid, u, v, self.depth, "depth"), WindField(stream_function)

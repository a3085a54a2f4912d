"""The surface pressure of an analysis, with the orography that it belongs to, and checks that it does belong to it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.grids.sphere import describe_place
from dycore.io.input import orography, plausibility, regrid
from dycore.io.input.maps import GridField, Map
from dycore.io.input.plausibility import Planet
from dycore.numerics import libm

SAMPLED_ROWS = 90  # the checks look at about this many latitudes, and twice as many longitudes
LOWEST_LAND = -1000.0  # m; an orography that goes deeper includes the sea floor

HIGH_GROUND = 0.12  # scale heights above the mean, which on Earth is 1 km: more than any weather can offset
LEAST_FALL = 0.4  # of the hydrostatic fall of the pressure over high ground
LARGEST_MISFIT, LARGEST_SHARE = 0.03, 0.005  # of the pressure, which is some 250 m; and of the points beyond that
SEA_LEVEL_RANGE = (85e3, 112e3)  # Pa, on Earth, with room for the error of reducing it from a plateau


class Samples(NamedTuple):
    """Points of the surface pressure's own grid."""

    lon: Floats
    lat: Floats
    pressure: Floats
    height: Floats


class Surface:
    """`is_borrowed` says that the orography is the model's, since the analysis came without its own."""

    def __init__(
        self, pressure: Map, ground: Map, is_borrowed: bool, planet: Planet, fill_holes: bool, raw: bool
    ) -> None:
        self.pressure, self.ground, self._is_borrowed = pressure, ground, is_borrowed
        self._planet, self._fill_holes, self._raw = planet, fill_holes, raw

    def at(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Returns the pressure and the height. Both are linear, so that they are smoothed alike beside a cliff."""
        field = self._read(self.pressure)
        plausibility.check_range(self.pressure, field, plausibility.SURFACE_PRESSURE_RANGE, "Pa", self._planet)
        logarithm = regrid.Scalar(field._replace(values=libm.log(field.values)), degree=1)
        return libm.exp(logarithm(lon, lat)), self._height()(lon, lat)

    def _read(self, source: Map) -> GridField:
        source.require_global("give a file that has it")
        return source.whole(None if self._fill_holes else "fill them by diffusion with --set fill_holes=true")

    def _height(self) -> Callable[[Floats, Floats], Floats]:
        sign = orography.sign(self.ground, self._raw)
        if not self._is_borrowed:
            field = self._read(self.ground)
            return regrid.Scalar(field._replace(values=sign * field.values), degree=1)
        # The pressure is that of the ground as its own grid resolves it, and of the sea's surface.
        extremes = self.ground.extremes()
        is_land = extremes is not None and min(sign * value for value in extremes) > LOWEST_LAND
        spacing = math.radians(min(self.pressure.grid.spacings))
        return orography.land(self.ground, spacing, 0.0, self._fill_holes, self._raw, keep_below_datum=is_land)

    @cached_property
    def samples(self) -> Samples:
        grid = self.pressure.grid
        stride = max(1, len(grid.lat) // SAMPLED_ROWS)
        lon, lat = (np.radians(each).ravel() for each in np.meshgrid(grid.lon[::stride], grid.lat[::stride]))
        return Samples(lon, lat, *self.at(lon, lat))

    def refuse_sea_level_pressure(self, scale_height: float) -> None:
        pressure, height = libm.log(self.samples.pressure), self.samples.height / scale_height
        high = height > height.mean() + HIGH_GROUND
        if not high.any():
            return
        fall, rise = pressure[~high].mean() - pressure[high].mean(), height[high].mean() - height[~high].mean()
        if fall < LEAST_FALL * rise:
            raise InputError(
                f"{self.pressure.label} does not fall over the mountains of {self.ground.label}, so it seems to be a "
                "sea-level pressure; name the surface pressure with --set surface_pressure_name=, or correct the "
                "orography with topography_units="
            )

    def compare_with_heights(self, expected: Floats) -> list[str]:
        """Returns a warning if the pressure is far from that which the levels' heights give at the samples."""
        misfit = np.abs(self.samples.pressure / expected - 1)
        if np.mean(misfit > LARGEST_MISFIT) <= LARGEST_SHARE:
            return []
        worst = misfit.argmax()
        return self._mismatch(worst, f"the heights of the levels give {expected[worst] / 100:.0f} hPa")

    def compare_with_sea_level(self, scale_height: float) -> list[str]:
        """Returns a warning if the pressure would be impossible at Earth's sea level."""
        reduced = self.samples.pressure * libm.exp(self.samples.height / scale_height)
        beyond = np.maximum(SEA_LEVEL_RANGE[0] - reduced, reduced - SEA_LEVEL_RANGE[1])
        if not self._planet.has_earths_atmosphere or np.mean(beyond > 0) <= LARGEST_SHARE:
            return []
        worst = beyond.argmax()
        return self._mismatch(worst, f"that is {reduced[worst] / 100:.0f} hPa at sea level")

    def _mismatch(self, point: np.intp, objection: str) -> list[str]:
        lon, lat, pressure, height = (values[point] for values in self.samples)
        return [
            f"{self.pressure.label} and {self.ground.label} do not belong together: they have {pressure / 100:.0f} hPa "
            f"and {height:.0f} m at {describe_place(lon, lat)}, but {objection}; check their names and units"
        ]

    def compare_grids(self) -> list[str]:
        """Returns a warning if a borrowed orography is evidently not the analysis' own."""
        if not self._is_borrowed or np.allclose(self.ground.grid.spacings, self.pressure.grid.spacings, rtol=1e-3):
            return []
        return [
            f"{self.ground.label} is taken as the orography of {self.pressure.label}, but is on another grid, so the "
            "pressure may be off near mountains; put the analysis' own orography in the same file"
        ]

import math
from typing import Annotated, Any, ClassVar

from dycore import _kernels
from dycore.arrays import Floats
from dycore.equations import thermodynamics
from dycore.errors import InputError
from dycore.numerics import libm
from dycore.parameters import from_zero_to_one, not_negative, positive
from dycore.physics import sunlight
from dycore.physics.columns import Columns
from dycore.physics.process import Process
from dycore.physics.standard_fields import (
    SURFACE_TEMPERATURE,
    at_surface,
)

STANDARD_PRESSURE = 1.01325  # times the reference pressure


class GreyRadiation(Process):
    """The grey radiation of Frierson, Held and Zurita-Gotor (2006), whose optical depth knows no water.

    The sunlight is like the Earth's annual mean, unless `obliquity`, `day_hours` or `tidally_locked` is given.

    Examples
    --------
    >>> seasons = dycore.physics.GreyRadiation(obliquity=23.4, year_days=360)
    """

    equator_optical_depth: Annotated[float, "of the whole atmosphere, for longwave radiation", not_negative] = 6.0
    pole_optical_depth: Annotated[float, "likewise", not_negative] = 1.5
    linear_share: Annotated[float, "of that depth grows as p, and the rest as p to the fourth", from_zero_to_one] = 0.1
    solar_optical_depth: Annotated[float, "of the whole atmosphere, for sunlight", not_negative] = 0.2
    albedo: Annotated[float, "of the surface", from_zero_to_one] = 0.31
    solar_constant: Annotated[float, "W m-2", not_negative] = 1360.0
    solar_contrast: Annotated[float, "of the annual mean: the amplitude of its second Legendre polynomial"] = 1.4
    obliquity: Annotated[float | None, "in degrees; it brings seasons, and the run starts at the northern spring"] = (
        None
    )
    year_days: Annotated[float, "the length of the year, in days of 86400 s", positive] = 365.25
    day_hours: Annotated[float | None, "the length of the solar day; it brings day and night", positive] = None
    tidally_locked: Annotated[bool, "the sun stands over 180 degrees east"] = False

    fields: ClassVar = {
        **SURFACE_TEMPERATURE,
        "outgoing_longwave": at_surface("W m-2", "toa_outgoing_longwave_flux"),
        "absorbed_shortwave": at_surface("W m-2", "toa_net_downward_shortwave_flux"),
        "surface_net_radiation": at_surface("W m-2", "surface_net_downward_radiative_flux"),
    }
    _needs: ClassVar = ("temperature",)

    def _check(self, case: Any, column_count: int) -> None:
        if self.tidally_locked and self.day_hours:
            raise InputError("a planet that is tidally_locked has no day_hours")
        if not -4 <= self.solar_contrast <= 2:
            raise InputError(f"solar_contrast must be from -4 to 2 for any light, not {self.solar_contrast:g}")

    def _sunlight(self, columns: Columns, seconds: float) -> Floats:
        """At the top of the atmosphere, over the interval."""
        lon, lat = columns._buffer.points[:2]
        if self.obliquity is None and not (self.day_hours or self.tidally_locked):
            return self.solar_constant / 4 * (1 + self.solar_contrast / 4 * (1 - 3 * libm.sin(lat) ** 2))
        years = (columns.time + seconds / 2) / (86400 * self.year_days)
        of_sun = sunlight.declination(math.radians(self.obliquity or 0), years)
        if self.tidally_locked:
            return self.solar_constant * sunlight.fixed_cosine(lon, lat, of_sun)
        if not self.day_hours:
            return self.solar_constant * sunlight.mean_cosine(lat, of_sun, -math.pi, 2 * math.pi)
        rate = 2 * math.pi / (3600 * self.day_hours)
        first = lon - math.pi + rate * columns.time % (2 * math.pi)
        return self.solar_constant * sunlight.mean_cosine(lat, of_sun, first, rate * seconds)

    def apply(self, columns: Columns, seconds: float) -> None:
        case, polar = columns.case, libm.sin(columns._buffer.points.lat) ** 2
        optics = {
            "pressure": STANDARD_PRESSURE * case.reference_pressure,
            "linear_share": self.linear_share,
            "solar_depth": self.solar_optical_depth,
            "albedo": self.albedo,
        }
        _kernels.physics_grey_radiation.radiate(
            thermodynamics.for_kernels(case),
            optics,
            seconds,
            self._sunlight(columns, seconds),
            self.equator_optical_depth + (self.pole_optical_depth - self.equator_optical_depth) * polar,
            columns["interface_pressure"],
            columns._read("surface_temperature"),
            *(
                columns[name]
                for name in ("temperature", "outgoing_longwave", "absorbed_shortwave", "surface_net_radiation")
            ),
        )

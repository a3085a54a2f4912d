from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.equations.base import Density
from dycore.equations.evaluation import Evaluation, call, view_for
from dycore.errors import InputError
from dycore.grids.protocol import Points
from dycore.io.input import surface_maps
from dycore.io.input.variables import Quantity
from dycore.numerics import libm
from dycore.parameters import positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process
from dycore.physics.standard_fields import SETTING_SURFACE, SURFACE_TEMPERATURE

SEA_WATER = 1035 * 3989.24495292815  # its heat capacity, J m-3 K-1
MAP, OCEAN_HEAT = "map", "ocean_heat"


class FromMap(Process):
    """A process with one fixed map, from a file or else from its method `pattern`."""

    file: Annotated[Path | None, "NetCDF or GRIB file with the map; default: the formula"] = None
    variable: Annotated[str | None, "the map's name in that file"] = None
    units: Annotated[str | None, "overrides the file's units"] = None

    fields: ClassVar = SURFACE_TEMPERATURE
    _needs: ClassVar = ("temperature",)
    _fixed_names: ClassVar = (MAP,)
    _quantity: ClassVar[Quantity]

    def _jobs(self) -> set[str]:
        return {SETTING_SURFACE}

    def _fixed_fields(self, case: Any, points: Points, state: Fields) -> Fields:
        lon, lat = points[:2]
        if self.file:
            return {MAP: surface_maps.read(self._quantity, self.file, self.variable, self.units, lon, lat)}
        values = call(self, "pattern", view_for(self, lon.copy()), view_for(self, lat.copy()))
        return {
            MAP: np.array(Evaluation(case, lon, lat).checked_value(f"{type(self).__name__}.pattern", values, lon.shape))
        }


class SlabOcean(FromMap):
    """A well-mixed ocean that neither freezes nor flows. It takes up the radiation, and feeds the boundary layer.

    Examples
    --------
    >>> deep = dycore.physics.SlabOcean(depth=50, heat_flux=30)
    """

    depth: Annotated[float, "m", positive] = 2.5
    heat_flux: Annotated[float, "that the ocean carries away from the equator, W m-2"] = 0.0
    heat_flux_width: Annotated[float, "of the tropical band that it cools, in degrees", positive] = 16.0

    _reads: ClassVar = ("surface_net_radiation",)
    _quantity: ClassVar = surface_maps.HEAT_FLUX

    def pattern(self, lon: Floats, lat: Floats) -> Floats | float:
        """The heating by the ocean's own transport. By default it is that of Merlis et al. (2013), whose mean is zero.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The columns' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            In W m-2.
        """
        squared = (np.degrees(lat) / self.heat_flux_width) ** 2
        return -self.heat_flux * (1 - 2 * squared) * libm.exp(-squared) / np.maximum(libm.cos(lat), 0.01)

    def _densities(self) -> list[Density]:
        capacity = SEA_WATER * self.depth
        return [
            Density(OCEAN_HEAT, ("surface_temperature",), lambda _, fields: capacity * fields["surface_temperature"])
        ]

    def apply(self, columns: Columns, seconds: float) -> None:
        heating = columns._workspace[MAP]
        if "surface_net_radiation" in columns:
            heating = heating + columns["surface_net_radiation"]
        columns["surface_temperature"] += seconds / (SEA_WATER * self.depth) * heating


class SeaSurface(FromMap):
    """A prescribed temperature of the surface.

    Examples
    --------
    >>> warm_world = dycore.physics.SeaSurface(equator_temperature=305, pole_temperature=285)
    """

    equator_temperature: Annotated[float, "K", positive] = 300.15
    pole_temperature: Annotated[float, "poleward of 60 degrees, K", positive] = 273.15

    _quantity: ClassVar = surface_maps.SEA_TEMPERATURE

    def pattern(self, lon: Floats, lat: Floats) -> Floats | float:
        """The temperature. By default it has the profile "Qobs" of Neale and Hoskins (2000).

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The columns' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            In K.
        """
        squared = libm.sin(np.minimum(1.5 * np.abs(lat), np.pi / 2)) ** 2
        return (
            self.equator_temperature - (self.equator_temperature - self.pole_temperature) * squared * (1 + squared) / 2
        )

    def _fixed_fields(self, case: Any, points: Points, state: Fields) -> Fields:
        fixed = super()._fixed_fields(case, points, state)
        if (coldest := fixed[MAP].min()) <= 0:
            raise InputError(f"the sea surface's temperature falls to {coldest:.4g}, but it must be in K")
        return fixed

    def apply(self, columns: Columns, seconds: float) -> None:
        columns["surface_temperature"] = columns._workspace[MAP]

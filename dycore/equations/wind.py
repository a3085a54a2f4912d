"""What shallow water and the hydrostatic equations share: the fields of a wind, and the forces on it."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from dycore.arrays import Fields, Floats
from dycore.equations.base import Case, Density, OnRequest
from dycore.equations.evaluation import Evaluation
from dycore.fields import FieldInfo
from dycore.numerics import libm
from dycore.numerics.column_sums import column_integral
from dycore.parameters import not_negative, positive

WIND_FIELDS = {
    "u": FieldInfo("m s-1", "eastward wind", "eastward_wind", eastward_of="wind"),
    "v": FieldInfo("m s-1", "northward wind", "northward_wind", northward_of="wind"),
    "vorticity": FieldInfo("s-1", "relative vorticity", "atmosphere_upward_relative_vorticity"),
}


def kinetic_energy(fields: Fields) -> Floats:
    return 0.5 * (fields["u"] * fields["u"] + fields["v"] * fields["v"])


def _kinetic_energy(case: Case, lon: Floats, lat: Floats, fields: Fields) -> Floats:
    return kinetic_energy(fields)


WIND_FIELDS_ON_REQUEST = {
    "divergence": OnRequest(FieldInfo("s-1", "divergence of the wind", "divergence_of_wind")),
    "kinetic_energy": OnRequest(FieldInfo("m2 s-2", "kinetic energy per unit mass"), _kinetic_energy),
    "stream_function": OnRequest(
        FieldInfo("m2 s-1", "stream function", "atmosphere_horizontal_streamfunction"), from_harmonics=True
    ),
    "velocity_potential": OnRequest(
        FieldInfo("m2 s-1", "velocity potential", "atmosphere_horizontal_velocity_potential"), from_harmonics=True
    ),
}


def _distance_from_axis(case: Any, lon: Floats, lat: Floats, fields: Fields) -> Floats:
    return case.radius * libm.cos(lat)


WIND_FIELDS_IN_COLUMNS = {"distance_from_axis": _distance_from_axis}


def _kinetic(component: str, case: Any, fields: Fields) -> Floats:
    return 0.5 * column_integral(fields["layer_mass"], fields[component], fields[component])


def _angular_momentum(case: Any, fields: Fields) -> Floats:
    """That of the wind alone, without the planet's rotation."""
    return fields["distance_from_axis"] * column_integral(fields["layer_mass"], fields["u"])


def wind_densities(air: str, column_mass: Callable[[Any, Fields], Floats]) -> tuple[Density, ...]:
    """The mass, the kinetic energy and the angular momentum, where the prognostic field `air` sets the mass."""

    def of_rotation(case: Any, fields: Fields) -> Floats:
        return case.rotation * fields["distance_from_axis"] ** 2 * column_mass(case, fields)

    return (
        Density("mass", (air,), column_mass),
        *(Density("energy", (air, component), partial(_kinetic, component)) for component in ("u", "v")),
        Density("angular_momentum", (air, "u"), _angular_momentum),
        Density("angular_momentum", (air,), of_rotation),
    )


def coriolis_parameter(case: "WindCase", lon: Floats, lat: Floats) -> Floats:
    return Evaluation(case, lon, lat).one("coriolis")


class WindCase(Case):
    rotation: Annotated[float, "the planet's angular velocity, s-1"] = 7.292e-5
    linear_drag_days: Annotated[float, "e-folding time of a linear drag; 0: none", not_negative] = 0.0
    stirring_per_day: Annotated[float, "root-mean-square random acceleration, m s-1 per day", not_negative] = 0.0
    stirring_wavenumber: Annotated[int, "total wavenumber at the centre of the stirred band", positive] = 16
    stirring_bandwidth: Annotated[int, "the stirred band reaches half of this to either side", not_negative] = 4
    stirring_days: Annotated[float, "time between independent patterns of the stirring", positive] = 1.0
    stirring_seed: Annotated[int, "chooses the patterns of the stirring", not_negative] = 0
    tendency_steps: Annotated[int, "dynamics steps per call of the case's tendencies", positive] = 1

    def coriolis(self, lon: Floats, lat: Floats) -> Floats | float:
        """The Coriolis parameter; by default 2 `rotation` sin(lat).

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            In s-1.
        """
        return 2 * self.rotation * libm.sin(lat)

"""The hydrostatic primitive equations on a rotating sphere, and the base of their cases."""

from typing import Annotated, ClassVar

import numpy as np

from dycore.arrays import Fields, Floats, pieces
from dycore.equations import layered
from dycore.equations.base import Density, Equations, OnRequest
from dycore.equations.evaluation import Evaluation
from dycore.equations.layered import LayeredCase, in_layers
from dycore.equations.thermodynamics import dynamical_temperature
from dycore.equations.wind import (
    WIND_FIELDS,
    WIND_FIELDS_IN_COLUMNS,
    WIND_FIELDS_ON_REQUEST,
    WindCase,
    coriolis_parameter,
    kinetic_energy,
    wind_densities,
)
from dycore.errors import InputError
from dycore.fields import LAYERED, STEADY, FieldInfo
from dycore.numerics import libm
from dycore.numerics.column_sums import column_integral, column_sum
from dycore.parameters import not_negative, positive

Air = tuple[Floats | float, Floats | float, Floats | float]
AIR = ("temperature", "u", "v")


def initial_fields(case: "PrimitiveCase", lon: Floats, lat: Floats) -> Fields:
    at, surface_pressure = Evaluation(case, lon, lat), layered.initial_surface_pressure(case, lon, lat)
    fields = at.in_layers("initial", AIR, case.vertical_grid.pressure(surface_pressure))
    if (cold := (coldest := fields["temperature"].min(axis=0)) <= 0).any():
        raise InputError(
            f"{at.describe('initial')} gives a temperature of {coldest[cold.argmax()]:.6g} at "
            f"{at.location(cold.argmax())}; it must return (temperature, u, v), with the first in K"
        )
    return fields | {"surface_pressure": surface_pressure, "bottom": at.one("bottom")}


def initial_state(case: "PrimitiveCase", lon: Floats, lat: Floats) -> Fields:
    """`initial_fields` at all of a rank's points, evaluated a part at a time."""
    fields: Fields = {name: np.empty(len(lon)) for name in ("surface_pressure", "bottom")}
    fields |= {name: np.empty((case.vertical_grid.count, len(lon))) for name in AIR}
    for part in pieces(len(lon), case.vertical_grid.count, case._values_at_once):
        for name, values in initial_fields(case, lon[part], lat[part]).items():
            fields[name][..., part] = values
    return fields


def _potential_temperature(case: "PrimitiveCase", lon: Floats, lat: Floats, fields: Fields) -> Floats:
    return fields["temperature"] / case.vertical_grid.exner(fields["surface_pressure"])


def _interface_height(case: "PrimitiveCase", lon: Floats, lat: Floats, fields: Fields) -> Floats:
    _, geopotential = case.vertical_grid.heights(fields["surface_pressure"], dynamical_temperature(case, fields))
    return fields["bottom"] + geopotential / case.gravity


def _layer_height(case: "PrimitiveCase", lon: Floats, lat: Floats, fields: Fields) -> Floats:
    geopotential, _ = case.vertical_grid.heights(fields["surface_pressure"], dynamical_temperature(case, fields))
    return fields["bottom"] + geopotential / case.gravity


def _column_mass(case: "PrimitiveCase", fields: Fields) -> Floats:
    return (fields["surface_pressure"] - case.vertical_grid.a[0]) / case.gravity


def _enthalpy(case: "PrimitiveCase", fields: Fields) -> Floats:
    return case.specific_heat * column_integral(fields["layer_mass"], fields["temperature"])


def _invariants(case: "PrimitiveCase", lon: Floats, lat: Floats, fields: Fields) -> Fields:
    (air, of_tracers), arm = layered.masses(case, fields), case.radius * libm.cos(lat)
    specific_energy = kinetic_energy(fields) + case.specific_heat * fields["temperature"]
    mean_theta = dynamical_temperature(case, fields) / case.vertical_grid.mean_exner(fields["surface_pressure"])
    return {
        "mass": column_sum(air),
        "energy": column_sum(air * specific_energy) + fields["surface_pressure"] * fields["bottom"],
        "potential_temperature": column_sum(air * mean_theta),
        "angular_momentum": arm * column_sum(air * (fields["u"] + case.rotation * arm)),
        **of_tracers,
    }


HYDROSTATIC = Equations(
    name="the hydrostatic primitive equations",
    fields={
        "surface_pressure": layered.SURFACE_PRESSURE,
        "bottom": FieldInfo("m", "height of the ground", "surface_altitude", STEADY),
        "temperature": FieldInfo("K", "temperature", "air_temperature", LAYERED),
        **{name: in_layers(info) for name, info in WIND_FIELDS.items()},
        "omega": FieldInfo("Pa s-1", "vertical velocity", "lagrangian_tendency_of_air_pressure", LAYERED),
        "geopotential_height": FieldInfo("m", "geopotential height", "geopotential_height", LAYERED),
    },
    main_field="surface_pressure",
    error_fields={"surface_pressure": "", "temperature": "temperature_", "u": "u_", "v": "v_"},
    exact_fields=lambda case, lon, lat, time: initial_fields(case, lon, lat) if case.is_steady else None,
    invariants=_invariants,
    derived={"pressure": layered.pressure_of},
    on_request={
        **{name: field._replace(info=in_layers(field.info)) for name, field in WIND_FIELDS_ON_REQUEST.items()},
        "pressure": layered.PRESSURE,
        "potential_temperature": OnRequest(
            FieldInfo("K", "potential temperature", "air_potential_temperature", LAYERED), _potential_temperature
        ),
        "potential_vorticity": OnRequest(
            FieldInfo("K m2 kg-1 s-1", "Ertel's potential vorticity", "ertel_potential_vorticity", LAYERED)
        ),
    },
    in_columns={
        **layered.IN_COLUMNS,
        "potential_temperature": _potential_temperature,
        "geopotential_height": _layer_height,
        "interface_height": _interface_height,
        **WIND_FIELDS_IN_COLUMNS,
    },
    budgeted=(
        *wind_densities("surface_pressure", _column_mass),
        Density("energy", ("surface_pressure", "temperature"), _enthalpy),
        Density("energy", ("surface_pressure",), lambda case, fields: fields["surface_pressure"] * fields["bottom"]),
    ),
    air_follows=("surface_pressure",),
    adapted=layered.adapted,
    prognostic=("surface_pressure", *AIR),
    positive=("surface_pressure", "temperature"),
    source_rate=coriolis_parameter,
    speeds_follow="state",
    constants=(*layered.CONSTANTS, "rotation"),
    remedy="a sponge, a hyperviscosity or smoother orography",
)


class PrimitiveCase(LayeredCase, WindCase):
    """The base of experiments with an atmosphere, which obeys the hydrostatic primitive equations.

    Subclass it and define `initial`. Annotated class attributes become parameters, which the constructor
    takes as keywords and the command line after `--set`.

    The methods get longitudes (0 to 2 pi) and latitudes in radians as 1-D arrays, a part of the globe at a time, and
    some get the pressure in Pa as [layer, point], top layer first. They return numbers, or arrays that broadcast to
    that shape, in SI units. A column's values must depend on that column alone.

    Attributes
    ----------
    days : float
        The standard length of a run, in days; by default 5.
    output_days : float
        The standard time between outputs, in days; by default 1.
    default_layers : int
        The number of layers, unless the run sets `layers`; by default 24.
    tendency_inputs : tuple of str
        The fields that `tendencies` reads besides the prognostic ones.
    physics_state : dict
        Arrays and numbers that `tendencies` keeps between its calls. Checkpoints keep them too.
    derived_units : dict
        The units of each field that `derived_fields` returns, by its name.

    Examples
    --------
    >>> class Westerlies(dycore.PrimitiveCase):
    ...     def initial(self, lon, lat, pressure):
    ...         return 280.0, 10 * np.cos(lat), 0.0
    >>> dycore.run(Westerlies, resolution=2, layers=4, steps=2, quiet=True).fields["temperature"].shape
    (4, 384)
    """

    equations: ClassVar[Equations] = HYDROSTATIC

    sponge_pressure: Annotated[float, "the wind is damped above this pressure, Pa; 0: no sponge", not_negative] = 0.0
    sponge_days: Annotated[float, "e-folding time of the wind at the top of the sponge", positive] = 0.5
    vapour_gas_constant: Annotated[float, "of the vapour, J kg-1 K-1", positive] = 461.5
    latent_heat: Annotated[float, "of its condensation, J kg-1", positive] = 2.5e6
    triple_point_pressure: Annotated[float, "its saturation pressure at the next temperature, Pa", positive] = 610.78
    triple_point_temperature: Annotated[float, "K", positive] = 273.16
    virtual_temperature: Annotated[
        bool | None, "water counts in the density; default: in the cases that start in balance with it"
    ] = None

    _weighed_water: tuple[str, ...] = ()  # the tracers that count in the density of this run
    _values_at_once: ClassVar[int] = 1 << 16  # of a field, in a call of `initial`

    def initial(self, lon: Floats, lat: Floats, pressure: Floats) -> Air | None:
        """The atmosphere at the start.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        pressure : numpy.ndarray
            The pressure in Pa, as [layer, point].

        Returns
        -------
        tuple
            The temperature in K, and the eastward and northward wind in m/s.
        """
        return None

    def initial_humidity(self, lon: Floats, lat: Floats, pressure: Floats) -> Floats | float:
        """The water vapour at the start, in a run that has any; by default none.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        pressure : numpy.ndarray
            The pressure in Pa, as [layer, point].

        Returns
        -------
        numpy.ndarray or float
            The specific humidity in kg/kg.
        """
        return 0.0

    def initial_surface_temperature(self, lon: Floats, lat: Floats) -> Floats | float:
        """The temperature of the surface, for the processes that need one. It stays unless a process changes it.

        By default it falls from 298 K at the equator to 258 K at the poles.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            In K.
        """
        return 285 - 40 * (libm.sin(lat) ** 2 - 1 / 3)

    @property
    def _is_moist(self) -> bool:
        """Whether the case starts in balance with its own water, whatever the processes."""
        return False

    def bottom(self, lon: Floats, lat: Floats) -> Floats | float:
        """The height of the ground, which must be continuous; by default 0.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            In m.
        """
        return 0.0

    @property
    def is_steady(self) -> bool:
        """Whether the initial state is an exact solution. The run then reports its errors."""
        return False

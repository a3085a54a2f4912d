"""The shallow-water equations on a rotating sphere, and the base of their cases."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar

from dycore.arrays import Fields, Floats
from dycore.equations.base import Density, Equations, OnRequest
from dycore.equations.evaluation import Evaluation
from dycore.equations.tracers import few_enough, marker, tracer_fields, tracer_masses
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
from dycore.fields import STEADY, FieldInfo
from dycore.numerics import libm
from dycore.parameters import not_negative, positive

Flow = tuple[Floats | float, Floats | float, Floats | float]
FLOW = ("surface_height", "u", "v")
RATES = ("depth", "u", "v")  # of a forcing


def _with_depth(at: Evaluation, flow: Fields) -> Fields:
    bottom = at.one("bottom")
    return {**flow, "bottom": bottom, "depth": flow["surface_height"] - bottom}


def initial_fields(case: "ShallowWaterCase", lon: Floats, lat: Floats) -> Fields:
    """The fields that a run starts from, except the vorticity."""
    at = Evaluation(case, lon, lat)
    fields = _with_depth(at, at.several("initial", FLOW))
    if (dry := fields["depth"] <= 0).any():
        first = dry.argmax()
        raise InputError(
            f"the bottom ({fields['bottom'][first]:.6g} m) reaches the surface "
            f"({fields['surface_height'][first]:.6g} m) at {at.location(first)}; the depth must be above zero"
            + case.dry_advice
        )
    return fields


def momentum_increment(depth: Floats, momentum: Floats, of_depth: Floats, of_wind: Floats) -> Floats:
    """The change of a momentum component, given those of the depth and of that wind component."""
    return (depth + of_depth) * of_wind + momentum / depth * of_depth


def _exact_fields(case: "ShallowWaterCase", lon: Floats, lat: Floats, time: float) -> Fields | None:
    at = Evaluation(case, lon, lat)
    flow = at.optional("exact", FLOW, time)
    return flow and _with_depth(at, flow)


def _potential_energy(case: "ShallowWaterCase", fields: Fields) -> Floats:
    return case.gravity * fields["depth"] * (0.5 * fields["depth"] + fields["bottom"])


def _invariants(case: "ShallowWaterCase", lon: Floats, lat: Floats, fields: Fields) -> Fields:
    depth = fields["depth"]
    return {
        "mass": depth,
        "energy": depth * (kinetic_energy(fields) + case.gravity * (0.5 * depth + fields["bottom"])),
        # The potential enstrophy.
        "enstrophy": (fields["vorticity"] + coriolis_parameter(case, lon, lat)) ** 2 / (2 * depth),
        **tracer_masses(case, fields, depth),
    }


def _potential_vorticity(case: "ShallowWaterCase", lon: Floats, lat: Floats, fields: Fields) -> Floats:
    return (fields["vorticity"] + coriolis_parameter(case, lon, lat)) / fields["depth"]


def _adapted(case: "ShallowWaterCase", earlier: "ShallowWaterCase", theirs: Fields, ours: Fields) -> Fields:
    """The free surface is kept, since each grid has its own version of the bottom."""
    return theirs | {"depth": theirs["surface_height"] - ours["bottom"]}


SHALLOW_WATER = Equations(
    name="shallow water",
    fields={
        "depth": FieldInfo("m", "depth of the fluid"),
        "surface_height": FieldInfo("m", "height of the free surface"),
        "bottom": FieldInfo("m", "height of the bottom", "surface_altitude", STEADY),
        **WIND_FIELDS,
    },
    main_field="surface_height",
    error_fields={"depth": "", "u": "u_", "v": "v_"},
    exact_fields=_exact_fields,
    invariants=_invariants,
    derived={"surface_height": lambda case, lon, lat, fields: fields["depth"] + fields["bottom"]},
    on_request={
        **WIND_FIELDS_ON_REQUEST,
        "potential_vorticity": OnRequest(FieldInfo("m-1 s-1", "potential vorticity"), _potential_vorticity),
    },
    in_columns={"layer_mass": lambda case, lon, lat, fields: fields["depth"], **WIND_FIELDS_IN_COLUMNS},
    budgeted=(
        *wind_densities("depth", lambda case, fields: fields["depth"]),
        Density("energy", ("depth",), _potential_energy),
    ),
    air_follows=("depth",),
    adapted=_adapted,
    prognostic=RATES,
    positive=("depth",),
    source_rate=coriolis_parameter,
    speeds_follow="state",
    try_out=lambda case, lon, lat: Evaluation(case, lon, lat).optional("forcing", RATES, 0.0),
    constants=("radius", "gravity", "rotation"),
    remedy="a deeper fluid or smoother input",
)


class ShallowWaterCase(WindCase):
    """The base of experiments with the shallow-water equations on a rotating sphere.

    Subclass it and define `initial`. Annotated class attributes become parameters, which the constructor
    takes as keywords and the command line after `--set`.

    The methods get longitudes (0 to 2 pi) and latitudes in radians, as 1-D arrays, a part of the globe at a time. They
    return numbers or arrays of that shape, in SI units. A point's value must depend on that point alone.

    Attributes
    ----------
    days : float
        The standard length of a run, in days; by default 5.
    output_days : float
        The standard time between outputs, in days; by default 1.
    tendency_inputs : tuple of str
        The fields that `tendencies` reads besides the prognostic ones.
    physics_state : dict
        Arrays and numbers that `tendencies` keeps between its calls. Checkpoints keep them too.
    derived_units : dict
        The units of each field that `derived_fields` returns, by its name.

    Examples
    --------
    >>> class Mound(dycore.ShallowWaterCase):
    ...     height: float = 100.0
    ...
    ...     def initial(self, lon, lat):
    ...         return 4000 + self.height * np.sin(lat) ** 8, 0.0, 0.0
    >>> dycore.run(Mound(height=50), resolution=4, steps=2, quiet=True).summary["status"]
    'finished'
    """

    equations: ClassVar[Equations] = SHALLOW_WATER
    dry_advice: ClassVar[str] = ""  # ends the message about a bottom that reaches the surface

    radius: Annotated[float, "the planet's radius, m", positive] = 6.37122e6
    gravity: Annotated[float, "gravitational acceleration, m s-2", positive] = 9.80616
    tracers: Annotated[int, "how many passive tracers the flow carries", not_negative, few_enough] = 0
    height_relaxation_days: Annotated[float, "e-folding time towards the equilibrium; 0: none", not_negative] = 0.0
    steady_source_per_day: Annotated[float, "strength of a steady source of mass, m per day"] = 0.0
    added_mass_at_rest: Annotated[bool, "mass from the relaxation and the source brings no momentum"] = False

    def initial(self, lon: Floats, lat: Floats) -> Flow | None:
        """The flow at the start; by default `exact` at time 0.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        tuple
            The height of the free surface in m, and the eastward and northward wind in m/s.
        """
        return self.exact(lon, lat, 0.0)

    def exact(self, lon: Floats, lat: Floats, time: float) -> Flow | None:
        """The exact solution, if it is known. The run then reports its errors.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        time : float
            The time since the start, in seconds.

        Returns
        -------
        tuple or None
            The height of the free surface in m, and the eastward and northward wind in m/s.
        """
        return None

    def bottom(self, lon: Floats, lat: Floats) -> Floats | float:
        """The height of the bottom, which must be continuous; by default 0.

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

    def forcing(self, lon: Floats, lat: Floats, time: float) -> Flow | None:
        """A forcing that does not depend on the state. Every stage of a step calls it, so it slows a run down.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        time : float
            The time since the start, in seconds.

        Returns
        -------
        tuple or None
            What to add to the rates of change of the depth, in m/s, and of u and v, in m/s2.
        """
        return None

    def equilibrium_height(self, lon: Floats, lat: Floats) -> Floats | float | None:
        """The surface height towards which `height_relaxation_days` relaxes.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray, float or None
            In m. None, the default, stands for the initial height.
        """
        return None

    def steady_source_pattern(self, lon: Floats, lat: Floats) -> Floats | float:
        """The shape of the steady source; by default a Gaussian of 30 by 10 degrees on the equator at 180 east.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            The factor on `steady_source_per_day`, without a unit.
        """
        return libm.exp(-(((lon - math.pi) / math.radians(30)) ** 2) - (lat / math.radians(10)) ** 2)

    def tracer(self, lon: Floats, lat: Floats, number: int) -> Floats | float:
        """A passive tracer at the start.

        By default the first marks the latitude, the second is constant, and the others mark the longitude.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        number : int
            Which tracer, counted from 1.

        Returns
        -------
        numpy.ndarray or float
            Its mixing ratio.
        """
        return marker(lon, lat, number)

    @property
    def tracer_count(self) -> int:
        return self.tracers

    @property
    def output_fields(self) -> Mapping[str, FieldInfo]:
        return {**self.equations.fields, **tracer_fields(self, "1")}

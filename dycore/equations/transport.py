"""Transport: advection by a given wind, d(tracer)/dt + div(tracer wind) = 0, and the bases of its cases."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar

import numpy as np

from dycore.arrays import Floats
from dycore.equations.base import Case, Equations
from dycore.equations.evaluation import Evaluation
from dycore.equations.tracers import AIR, few_enough, tracer_fields, tracer_masses
from dycore.fields import FieldInfo
from dycore.parameters import positive

Wind = tuple[Floats | float, Floats | float]


def wind_at(case: "Transport", lon: Floats, lat: Floats, time: float) -> tuple[Floats, Floats]:
    u, v = Evaluation(case, lon, lat).several("wind", ("u", "v"), time).values()
    return u, v


def has_stream_function(case: "Transport") -> bool:
    return type(case).stream_function is not Transport.stream_function


def stream_function_at(case: "Transport", lon: Floats, lat: Floats, time: float) -> Floats:
    return Evaluation(case, lon, lat).one("stream_function", time)


TRANSPORT = Equations(
    name="transport",
    fields={"tracer": FieldInfo("1", "tracer")},
    main_field="tracer",
    error_fields={"tracer": ""},
    exact_fields=lambda case, lon, lat, time: Evaluation(case, lon, lat).optional("exact", ("tracer",), time),
    invariants=lambda case, lon, lat, fields: tracer_masses(case, fields, fields.get(AIR, 1.0)),
    in_columns={"layer_mass": lambda case, lon, lat, fields: fields[AIR] if AIR in fields else np.ones(len(lon))},
    tracer_mass_name="mass",
    speeds_follow="wind",
)
PLANE_TRANSPORT = dataclasses.replace(TRANSPORT, name="transport on the plane", on_sphere=False)


class Transport(Case):
    """What the sphere and the plane share."""

    units: ClassVar[str] = "1"  # of the tracers

    tracers: Annotated[int, "how many tracers to carry", positive, few_enough] = 1

    def wind(self, lon: Floats, lat: Floats, time: float) -> Wind | None:
        """The wind that advects the tracers.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        time : float
            The time since the start, in seconds.

        Returns
        -------
        tuple
            The eastward and the northward wind, in m/s.
        """
        return None

    def time_factors(self, time: float) -> Sequence[float] | None:
        """Functions of time of which the wind is, at each point, a fixed combination.

        With them the wind is evaluated a few times before the run, instead of in every step.

        Parameters
        ----------
        time : float
            The time since the start, in seconds.

        Returns
        -------
        sequence of float, or None
            The functions' values, such as (1,) for a steady wind. None, the default, makes no such promise.
        """
        return None

    def stream_function(self, lon: Floats, lat: Floats, time: float) -> Floats | None:
        """The stream function of a nondivergent wind, from which the finite-volume schemes take their fluxes.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        time : float
            The time since the start, in seconds.

        Returns
        -------
        numpy.ndarray or None
            In m2/s. Its northward slope is -u, and its eastward slope is v.
        """
        return None

    def initial(self, lon: Floats, lat: Floats) -> Floats | float | None:
        """The tracer at the start; by default `exact` at time 0.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            In the case's `units`.
        """
        return self.exact(lon, lat, 0.0)

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats | float | None:
        """The exact solution for the first tracer. The run then reports its errors.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        time : float
            The time since the start, in seconds.

        Returns
        -------
        numpy.ndarray, float or None
            In the case's `units`, or None at the times when it is not known.
        """
        return None

    def tracer(self, lon: Floats, lat: Floats, number: int) -> Floats | float:
        """Each of several tracers at the start; by default all are `initial`.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        number : int
            Which tracer, counted from 1.

        Returns
        -------
        numpy.ndarray or float
            In the case's `units`.
        """
        return Evaluation(self, lon, lat).one("initial")

    @property
    def tracer_count(self) -> int:
        return self.tracers

    @property
    def output_fields(self) -> Mapping[str, FieldInfo]:
        return tracer_fields(self, self.units)


class TransportCase(Transport):
    """The base of experiments in which a given wind advects tracers over the sphere.

    Subclass it and define `wind` and `initial`. Annotated class attributes become parameters, which the constructor
    takes as keywords and the command line after `--set`.

    The methods get longitudes (0 to 2 pi) and latitudes in radians, as 1-D arrays, a part of the globe at a time. They
    return numbers or arrays of that shape, in SI units. A point's value must depend on that point alone.

    Attributes
    ----------
    days : float
        The standard length of a run, in days; by default 5.
    output_days : float
        The standard time between outputs, in days; by default 1.
    units : str
        The units of the tracers; by default "1".
    tendency_inputs : tuple of str
        The fields that `tendencies` reads besides the prognostic ones.
    physics_state : dict
        Arrays and numbers that `tendencies` keeps between its calls. Checkpoints keep them too.
    derived_units : dict
        The units of each field that `derived_fields` returns, by its name.

    Examples
    --------
    >>> class Drift(dycore.TransportCase):
    ...     def wind(self, lon, lat, time):
    ...         return 30 * np.cos(lat), 0.0
    ...
    ...     def initial(self, lon, lat):
    ...         return 1 + np.cos(lat) * np.cos(lon)
    >>> dycore.run(Drift, resolution=4, steps=2, quiet=True).summary["status"]
    'finished'
    """

    equations: ClassVar[Equations] = TRANSPORT

    radius: Annotated[float, "the sphere's radius", positive] = 6.37122e6


class PlaneTransportCase(Transport):
    """On a periodic square, without dimensions. The methods get x and y in place of lon and lat."""

    equations: ClassVar[Equations] = PLANE_TRANSPORT
    has_units: ClassVar[bool] = False
    extent: ClassVar[tuple[float, float]]  # of x, and of y

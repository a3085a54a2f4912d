"""What every equation set declares, and what all cases have in common."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.errors import InputError
from dycore.fields import FieldInfo
from dycore.grids.sphere import describe_place
from dycore.parameters import Parameters

# Values that are each the ratio of two integrals, given by their densities per unit area.
Ratios = dict[str, tuple[Floats, Floats]]


Derivation = Callable[[Any, Floats, Floats, Fields], Floats]  # (case, lon, lat, fields)


class OnRequest(NamedTuple):
    """A field that is computed and stored only when it is asked for."""

    info: FieldInfo
    derive: Derivation | None = None  # from the other fields at the same point; else the scheme computes it
    from_harmonics: bool = False  # or else the driver finds it, from the wind on the whole sphere


class Density(NamedTuple):
    """One term of a quantity that has a budget, per unit area."""

    quantity: str
    of: tuple[str, ...]  # the prognostic fields that it depends on
    formula: Callable[[Any, Fields], Floats]  # (case, fields), where the fields include those of `in_columns`


@dataclass(frozen=True, eq=False)
class Equations:
    """What the driver needs to know of an equation set to check, diagnose and write a solution.

    Its functions take (case, lon, lat, ...) and return fields at those points.
    """

    name: str
    fields: Mapping[str, FieldInfo]
    main_field: str  # its extremes are reported, and `plot` shows it first
    error_fields: Mapping[str, str]  # the prefix of the error norms' names, by field
    exact_fields: Callable[[Any, Floats, Floats, float], Fields | None]  # ..., time
    invariants: Callable[[Any, Floats, Floats, Fields], Fields]  # ..., fields: densities per unit area
    # The fields that follow from the others at each point. A scheme may provide its own version of one.
    derived: Mapping[str, Derivation] = dataclasses.field(default_factory=dict)
    on_request: Mapping[str, OnRequest] = dataclasses.field(default_factory=dict)
    # What a process can read besides those and the prognostic fields. Each follows from the same column.
    in_columns: Mapping[str, Derivation] = dataclasses.field(default_factory=dict)
    budgeted: tuple[Density, ...] = ()  # those of the tracers are added to these
    air_follows: tuple[str, ...] = ()  # the prognostic fields that set the mass of air
    tracer_mass_name: str = "tracer_mass"  # of the first tracer's integral
    # Turns another run's fields into prognostic ones, given (case, that run's case, its fields, the present fields).
    adapted: Callable[[Any, Any, Fields, Fields], Fields] | None = None
    prognostic: tuple[str, ...] = ()  # the fields that, with the tracers, make up a state
    positive: tuple[str, ...] = ()  # the fields that are above zero in a valid state
    # The fastest rate of the terms without derivatives, which limits the step whatever the grid.
    source_rate: Callable[[Any, Floats, Floats], Floats] | None = None
    # What sets the speeds that limit the step, where those can change in a run.
    speeds_follow: Literal["state", "wind", None] = None
    # Evaluates once what only a step would otherwise evaluate, so that a slip shows before anything is written.
    try_out: Callable[[Any, Floats, Floats], object] | None = None
    constants: tuple[str, ...] = ()  # the parameters that output files state
    on_sphere: bool = True  # on the plane, x and y stand wherever lon and lat do
    remedy: str = "smoother input"  # for a solution that failed although its step was stable
    # Columns of diagnostics.csv, each the Lp norm of a field per unit area: (field, p).
    norms: Mapping[str, tuple[str, float]] = dataclasses.field(default_factory=dict)

    def describe_place(self, lon: float, lat: float) -> str:
        return describe_place(lon, lat) if self.on_sphere else f"x {lon:.4g}, y {lat:.4g}"

    def with_derived(self, case: "Case", lon: Floats, lat: Floats, fields: Fields) -> Fields:
        return fields | self.derive(case, lon, lat, fields, self.derived)

    def derive(self, case: "Case", lon: Floats, lat: Floats, fields: Fields, names: Iterable[str]) -> Fields:
        """Those of these fields that are missing and follow from the others at each point."""
        rules = {**self.derived, **{name: field.derive for name, field in self.on_request.items()}}
        return {
            name: rule(case, lon, lat, fields) for name in names if name not in fields and (rule := rules.get(name))
        }

    def first_invalid(self, state: Fields) -> tuple[int, str]:
        """The first point at which a scheme's state is not finite or not physical, and what is wrong there."""
        state = {name: self._worst_in_column(name, values) for name, values in state.items()}
        finite = np.all([np.isfinite(values).ravel() for values in state.values()], axis=0)
        point = int(np.argmin(finite & np.all([state[name].ravel() > 0 for name in self.positive], axis=0)))
        for name in self.positive:
            if finite[point] and (value := state[name].flat[point]) <= 0:
                return point, f"the {name.replace('_', ' ')} fell to {value:.3g} {self.fields[name].units}"
        return point, "the solution became NaN or infinite"

    def _worst_in_column(self, name: str, values: Floats) -> Floats:
        if name not in self.fields or not self.fields[name].layered:
            return values
        return np.where(np.isfinite(values).all(axis=0), values.min(axis=0), np.nan)


class Case(Parameters):
    """Physics only: fields as functions of position and time, which know no grid and no scheme."""

    equations: ClassVar[Equations]
    days: ClassVar[float] = 5.0  # the standard length of a run
    output_days: ClassVar[float] = 1.0  # the standard time between outputs
    has_units: ClassVar[bool] = True  # or times and lengths are nondimensional
    seconds_per_day: ClassVar[float] = 86400.0

    tendency_inputs: ClassVar[tuple[str, ...]] = ()  # the fields that `tendencies` needs besides the prognostic ones
    derived_units: ClassVar[Mapping[str, str]] = {}  # by the name of each field that `derived_fields` returns

    if TYPE_CHECKING:  # an annotation would make a parameter
        physics_state: dict[str, Any]  # what `tendencies` keeps between calls and across a restart
    tendency_steps = 1
    _default_grid: ClassVar[Mapping[str, int]] = {}  # the degree and resolution of a run that names neither
    _deferred: list[InputError] | None = None  # see evaluation.deferred_faults

    def __init_subclass__(cls) -> None:
        # Users' cases also declare that they are nondimensional by a day of length 1.
        if "seconds_per_day" in vars(cls) and "has_units" not in vars(cls):
            cls.has_units = cls.seconds_per_day != 1
        elif not cls.has_units:
            cls.seconds_per_day = 1.0

    def _scheme_defaults(self, degree: int) -> Mapping[str, Any]:
        """What a built-in case prefers for the options that the scheme leaves open."""
        return {}

    @property
    def time_label(self) -> str:
        return "day" if self.has_units else "time"

    @property
    def tracer_count(self) -> int:
        return 0

    @property
    def output_fields(self) -> Mapping[str, FieldInfo]:
        return self.equations.fields

    def fit_to_run(self, spacing: float, given: Set[str]) -> None:
        """Tells a case that reads data the grid's mean spacing in radians, and which settings were given."""

    def input_records(self) -> list[dict[str, Any]]:
        """What a case that reads data has read, for each field."""
        return []

    def input_warnings(self) -> list[str]:
        return []

    def physics(self) -> Sequence[Any]:
        """The case's own processes; by default none. The setting `physics` replaces them.

        Returns
        -------
        list of dycore.Process
            They act in this order.
        """
        return []

    def tendencies(self, lon: Floats, lat: Floats, time: float, fields: Mapping[str, Floats]) -> Mapping[str, Any]:
        """Physics that depends on the state. It is called once in `tendency_steps`, with all of a rank's points.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        time : float
            The time since the start, in seconds.
        fields : mapping
            The present fields by name, as read-only arrays in SI units.

        Returns
        -------
        dict
            What to add to the rate of change of any prognostic fields, by name, in their units per second.
        """
        return {}

    def derived_fields(self, lon: Floats, lat: Floats, fields: Fields) -> Mapping[str, Any]:
        """The case's own output fields.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        fields : dict
            The standard output fields at those points, by name.

        Returns
        -------
        dict
            An array for each name in `derived_units`.
        """
        return {}

    def measures(self, lon: Floats, lat: Floats, fields: Fields) -> Ratios:
        """The case's own columns of diagnostics.csv."""
        return {}

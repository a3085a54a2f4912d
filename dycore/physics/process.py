"""The public base of every process, and the declarations of its fields."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, ClassVar

from dycore.arrays import Fields
from dycore.equations.base import Case, Density
from dycore.errors import InputError
from dycore.grids.protocol import Points
from dycore.parameters import Duration, Parameters
from dycore.physics.columns import Columns

Initial = float | Callable[..., Any]


@dataclass(frozen=True)
class Field:
    """A field of a process that stays where it is, such as a rate of rain or the temperature of an ocean.

    Parameters
    ----------
    units : str
        As the CF conventions write them, such as "kg m-2 s-1", or "1" for none.
    layered : bool
        Whether it has a value in each layer, or else one for each column. A case without layers ignores this.
    on_interfaces : bool
        Whether those values lie on the interfaces above and below each layer, as fluxes do.
    kept : bool
        Whether it is state, which keeps its values from one call to the next. If not, it is a diagnostic, which is
        zero at the start of each call. Where several processes declare the same diagnostic, the output is their sum.
    initial : float or function
        The first value of a kept field: a number, or a function of (lon, lat) or (lon, lat, pressure), in radians
        and Pa.
    long_name, standard_name : str
        Its description in the output files, and its name in the CF conventions.

    Examples
    --------
    >>> ocean = dycore.Field("K", layered=False, kept=True, initial=lambda lon, lat: 300 - 40 * np.sin(lat) ** 2)
    """

    units: str
    _: KW_ONLY
    layered: bool = True
    on_interfaces: bool = False
    kept: bool = False
    initial: Initial = 0.0
    long_name: str = ""
    standard_name: str = ""


@dataclass(frozen=True)
class Tracer:
    """A field of a process that the flow carries. It is a mixing ratio: an amount per unit mass of air.

    Parameters
    ----------
    units : str
        As the CF conventions write them, such as "kg kg-1", or "1" for none.
    initial : float or function
        Its value at the start: a number, or a function of (lon, lat) or (lon, lat, pressure), in radians and Pa.
    long_name, standard_name : str
        Its description in the output files, and its name in the CF conventions.

    Examples
    --------
    >>> smoke = dycore.Tracer("kg kg-1", initial=lambda lon, lat, pressure: 1e-6 * (pressure > 8e4))
    """

    units: str
    initial: Initial = 0.0
    _: KW_ONLY
    long_name: str = ""
    standard_name: str = ""


class Process(Parameters):
    """The base of all physics: something that changes each column of the model, apart from the dynamics.

    Subclass it and define `apply`. Annotated class attributes become parameters, which the constructor takes as
    keywords, a settings file in the process's table, and the command line as `--set KIND.NAME=VALUE`.

    Attributes
    ----------
    every : str or float
        The model time between calls, such as "1h". By default the process acts in every physics step.
    fields : dict
        A `Field` or a `Tracer` for each name. They go to the output files and the checkpoints.

    Examples
    --------
    >>> class Ageing(dycore.Process):
    ...     fields = {"age": dycore.Tracer("s")}
    ...
    ...     def apply(self, columns, seconds):
    ...         columns["age"] += seconds
    >>> result = dycore.run("williamson2", physics=[Ageing()], resolution=2, days=1, quiet=True)
    >>> round(result.fields["age"].mean())
    86400
    """

    every: Annotated[Duration | None, "model time between calls; default: every physics step"] = None

    fields: ClassVar[Mapping[str, Field | Tracer]] = {}

    _not_parameters: ClassVar[tuple[str, ...]] = ("fields",)
    _needs: ClassVar[tuple[str, ...]] = ()  # the prognostic fields without which it cannot run
    # A smooth process never switches on or off, and leaves the tracers alone. See coupling/splitting.py.
    _is_smooth: ClassVar[bool] = False
    _changes_air: ClassVar[bool] = False  # whether a smooth one changes the mass of the air, and so of its tracers
    _reads: ClassVar[tuple[str, ...]] = ()  # diagnostics of the same step, whose processes must come first
    _fixed_names: ClassVar[tuple[str, ...]] = ()  # of the arrays that `_fixed_fields` returns

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except InputError as error:
            raise InputError(f"{type(self).__name__}: {error}") from None

    def apply(self, columns: Columns, seconds: float) -> None:
        """Update the columns in place, from `columns.time` over the given time.

        Any subset of the columns may come, so a column's result must depend on that column alone. The model may also
        call this on a copy of the state, so whatever the process remembers belongs in a kept `Field`.

        Parameters
        ----------
        columns : dycore.physics.Columns
            The fields by name.
        seconds : float
            The time since the process last acted.
        """
        raise NotImplementedError

    def _check(self, case: Any, column_count: int) -> None:
        """Raise InputError if the process cannot work in this case, on a grid of that many columns."""

    def _jobs(self) -> set[str]:
        """What no two processes of a run may both do."""
        return set()

    def _meet(self, processes: Sequence["Process"]) -> None:
        """Learn of all the run's processes. Raises InputError for one that this cannot work with."""

    def _densities(self) -> list[Density]:
        """What its own fields hold of a quantity with a budget."""
        return []

    def _fixed_fields(self, case: Case, points: Points, state: Fields) -> Fields:
        """Maps that never change. Checkpoints keep them, since they may come from files that a restart lacks."""
        return {}

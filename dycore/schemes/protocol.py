"""What the model asks of every scheme. Its grid, its cost and the access to its fields have their own protocols."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

from dycore.arrays import Fields, Shapes
from dycore.equations.base import Case
from dycore.equations.evaluation import deferred_faults
from dycore.equations.tracers import InitialTracer, numbered_tracers
from dycore.fields import FieldInfo
from dycore.grids.cubed_sphere.element_cells import ElementCells
from dycore.grids.protocol import Grid, GridLevel
from dycore.parallel.halo import Halos
from dycore.parallel.world import World
from dycore.parameters import Parameters
from dycore.schemes.access import FieldAccess
from dycore.schemes.cost import CostModel
from dycore.schemes.time_stepping import Step


class SchemeOptions(Parameters):
    """The base of a scheme's parameters."""

    def default_resolution(self) -> int | None:
        """Override this if the default resolution does not suit the scheme."""
        return None

    def fit_to_case(self, defaults: Mapping[str, Any]) -> None:
        """Take the case's values for the options that are still open."""
        for name, value in defaults.items():
            if getattr(self, name) is None:
                setattr(self, name, value)

    def fit_to_degree(self, degree: int) -> None:
        """Fill in the defaults that depend on the degree, so that run.toml records them."""

    @property
    def explicit_steps(self) -> float:
        """At most how many steps of the plain explicit method one step replaces."""
        return 1

    def without_refinement(self) -> Self:
        return self


CaseT = TypeVar("CaseT", bound=Case, covariant=True)
OptionsT = TypeVar("OptionsT", bound=SchemeOptions, covariant=True)


@dataclass(frozen=True)
class Problem(Generic[CaseT, OptionsT]):
    case: CaseT
    options: OptionsT
    resolution: int
    degree: int
    stored: Shapes = field(default_factory=dict)  # in a restart: the checkpoint's global shapes
    named_tracers: Mapping[str, InitialTracer] = field(default_factory=dict)  # those that processes declare
    has_physics: bool = False  # whether anything changes the state between the steps

    def __post_init__(self) -> None:
        self.options.fit_to_degree(self.degree)

    @cached_property
    def tracers(self) -> dict[str, InitialTracer]:
        """All that the flow carries."""
        return numbered_tracers(self.case) | dict(self.named_tracers)

    def state_name(self, field: str) -> str:
        """The name of a field's array in the state, which keeps a user's names apart from the scheme's own."""
        return f"tracer_named_{field}" if field in self.named_tracers else field


CASE_FAULT = -1  # the check of a failure in the case's own code, which comes before all that it may cause
LATE_CASE_FAULT = 1 << 29  # that of one after the dynamics of its step, whose own failure may have caused it


class Failure(NamedTuple):
    """The first point on a rank at which the solution went wrong."""

    step: int
    check: int  # puts the failures within one step in order
    what: str
    where: str
    is_overshoot: bool = False  # a fault of the case's code that a shorter step may cure

    @property
    def is_case_fault(self) -> bool:
        return self.check in (CASE_FAULT, LATE_CASE_FAULT)


class Refinement(Protocol):
    """Adaptive mesh refinement (AMR). The grid's points are then the finest cells, level by level on each rank."""

    def levels(self) -> list[GridLevel]:
        """The levels, from the base up. Collective."""

    def coverage(self) -> list[float]:
        """The part of the domain that each level above the base covers."""

    def evaluations(self) -> int:
        """How many evaluations of a point this rank has made on those levels."""


class Scheme(ABC, Generic[CaseT, OptionsT]):
    """One numerical method for one equation set, on one rank's part of the domain.

    Each state array is a contiguous range of the global one along its first axis. Every method is MPI-collective
    except the class methods, `state` and `state_shapes`. Every result must be bitwise reproducible on any rank count.
    """

    options_type: ClassVar[type[SchemeOptions]]
    degrees: ClassVar[Sequence[int]]
    default_degree: ClassVar[int]
    default_cfl: ClassVar[float | None] = None  # where accuracy, not stability, sets the step
    has_nodes: ClassVar[bool] = True  # its grid is a PolynomialGrid, which interpolates any field as it does its own

    grid: Grid
    order_in_time = 4
    steps_between_checks = 20  # of an adaptive step
    tolerated_growth = math.inf  # of the speeds between two of those, where the usual margin is too much
    counts_sources = False  # whether `stable_step` allows for the Coriolis force itself
    refinement: Refinement | None = None
    cells: ElementCells | None = None  # on which the processes act and the statistics are taken, if not at the points
    failure: Failure | None = None  # the first on this rank

    def __init__(self, problem: Problem[CaseT, OptionsT], world: World) -> None:
        self.problem, self.case, self.options = problem, problem.case, problem.options
        self.world, self.halos = world, Halos(world)

    @classmethod
    @abstractmethod
    def cost(cls, problem: Problem[CaseT, OptionsT]) -> CostModel:
        """This must be quick at any resolution. Raises InputError for a problem that the scheme cannot run."""

    @classmethod
    def extra_fields(cls, problem: Problem[CaseT, OptionsT]) -> dict[str, FieldInfo]:
        """What `fields` returns besides the fields of the equation set."""
        return {}

    @abstractmethod
    def project(self) -> None:
        """Set the state to the case's initial one."""

    @abstractmethod
    def stable_step(self, cfl: float | None) -> float:
        """The step at that CFL number for the present state; without one, the longest safe step.

        It counts the waves and the wind, and the model adds the Coriolis force. An adaptive run calls it often.
        """

    def stable_step_at(self, resolution: int, cfl: float | None) -> float:
        """An estimate of `stable_step` for the same state on a finer grid."""
        return self.stable_step(cfl) * (self.problem.resolution / resolution)

    def check_step(self, dt: float) -> None:
        """Raises InputError for a step that cannot be taken."""

    def allow_for_wind(self, growth: float) -> None:
        """Be ready for a prescribed wind that is this many times faster than the scheme's survey found it."""

    def advance(self, steps: range, dt: float, fraction: float = 1.0, offset: float = 0) -> None:
        """Take these steps of the dynamics, without a global reduction.

        A solution that goes wrong sets `failure` and carries on, because the other ranks do not know of it yet.
        """
        with deferred_faults(self.case) as faults:
            for number in steps:
                failure = self._take_step(Step(number, dt, fraction, offset))
                if faults:
                    failure = Failure(number + 1, CASE_FAULT, str(faults[0]), "")
                self._note(failure)

    def _note(self, failure: Failure | None) -> None:
        self.failure = self.failure or failure

    @abstractmethod
    def _take_step(self, step: Step) -> Failure | None: ...

    def suspects(self, failure: Failure) -> list[str]:
        """Likely causes of a failure, each with its remedy, from a state that is shortly before it or has failed."""
        return []

    def _invalid_state(self, step: Step, state: Fields) -> Failure:
        """The failure for a state, given at the grid's points, that a kernel has found to be invalid."""
        point, what = self.case.equations.first_invalid(state)
        return Failure(step.number + 1, 0, what, self.grid.describe_point(point))

    @abstractmethod
    def fields(self) -> Fields:
        """The output fields at the grid's points. Those that the equation set derives may be left out."""

    @property
    @abstractmethod
    def access(self) -> FieldAccess:
        """How the physics and the user read and change the fields. It may be used once there is a state."""

    def replacing_fields(self) -> AbstractContextManager[None]:
        """A block in which what `access` adds is a new state, and not a tendency that the scheme may filter."""
        return nullcontext()

    @property
    def point_count(self) -> int:
        """The number of this rank's points without refinement. It is known before there is a state."""
        return len(self.grid.points.lon)

    @abstractmethod
    def state_shapes(self) -> Shapes:
        """The shapes of the arrays in `state()`; a first length may be checkpoint.EVEN_SHARE."""

    @abstractmethod
    def state(self) -> Fields:
        """All that `restore` needs to carry on bitwise reproducibly, without the case's input files."""

    @abstractmethod
    def restore(self, state: Fields) -> None:
        """Take a `state()` in place of `project`."""

    def close(self) -> None:
        self.halos.close()

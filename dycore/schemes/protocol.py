"""What the time loop, the output and the studies ask of every scheme."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats, Integers, Mask
from dycore.equations.base import Equations
from dycore.grids.mesh import GridLevel, Mesh, Points
from dycore.io.output.metadata import FieldInfo
from dycore.parallel.halo import Halos
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.parameters import Parameters


@dataclass(frozen=True)
class Problem:
    case: Any  # a Case of one of the scheme's equations
    options: Any  # the scheme's Options
    resolution: int
    degree: int
    stored: dict[str, tuple[int, ...]] = field(default_factory=dict)  # in a restart: the checkpoint's global shapes


class Size(NamedTuple):
    """What is known of a problem without building it."""

    points: int
    blocks: int  # the units dealt to the ranks, and so the most ranks that can run it
    block_name: str
    bytes_per_point: float  # at the peak, output included
    state_values: int  # in a checkpoint
    evaluations_per_step: int
    star_shaped: bool = True  # a longitude and a latitude name one place


class Failure(NamedTuple):
    """Where a solution first went wrong. The least over ranks is the same on any rank count."""

    step: int
    block: int  # in global order
    what: str
    where: str


class Scheme(ABC):
    """A discretisation on one rank's part of the domain.

    Each rank holds one run of the global order, of the points as of each state array, and rank 0 holds the
    first. Methods are collective unless marked local. Every result must be the same on any rank count.
    """

    equations: ClassVar[tuple[Equations, ...]]
    second_best: ClassVar[tuple[Equations, ...]] = ()  # those of them for which a later scheme is the default
    Options: ClassVar[type[Parameters]]
    degrees: ClassVar[Sequence[int]]  # a range, or any two
    default_degree: ClassVar[int]
    default_cfl: ClassVar[float | None] = None  # where accuracy, not stability, sets the step
    many_tracers: ClassVar[bool] = False  # or only the fields of the equations

    points: Points
    failure: Failure | None = None  # on this rank; set by `advance`

    def __init__(self, problem: Problem, world: World) -> None:
        self.problem, self.world, self.halos = problem, world, Halos(world)

    @classmethod
    def for_equations(cls, equations: Equations) -> type["Scheme"]:
        """The class that does the work, where one name stands for several."""
        return cls

    @classmethod
    def describe_degrees(cls) -> str:
        degrees = cls.degrees
        return f"from {degrees[0]} to {degrees[-1]}" if len(degrees) > 2 else " or ".join(map(str, degrees))

    @classmethod
    def default_resolution(cls, options: Any) -> int | None:
        """Where the default of the settings does not suit the scheme."""
        return None

    @classmethod
    def uniform(cls, problem: Problem) -> Problem:
        """The problem without refinement, from which a dry run finds the step."""
        return problem

    @classmethod
    def extra_fields(cls, problem: Problem) -> dict[str, FieldInfo]:
        """What `fields` returns besides the case's fields."""
        return {}

    @classmethod
    @abstractmethod
    def size(cls, problem: Problem) -> Size:
        """Local, and quick at any resolution. Raises InputError for a problem that the scheme cannot run."""

    @classmethod
    def block_points(cls, problem: Problem) -> Integers:
        """How many points each block has, in the global order; by default all are alike. Local, for pictures."""
        size = cls.size(problem)
        return np.full(size.blocks, size.points // size.blocks)

    @classmethod
    @abstractmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        """The messages of one evaluation on that many ranks. Local."""

    @abstractmethod
    def project(self) -> None:
        """Set the state to the case's initial one."""

    @abstractmethod
    def stable_step(self, cfl: float | None) -> float:
        """The step at that Courant number for the present state; without one, the longest safe step."""

    def check_step(self, dt: float) -> None:  # noqa: B027 (most schemes can try any step)
        """Raises InputError for a step that cannot be taken."""

    @abstractmethod
    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        """Take these steps without a global reduction. Step k starts at time k dt and lasts `fraction` dt.

        A solution that goes wrong sets `failure` and carries on, because the other ranks do not know yet.
        """

    @abstractmethod
    def fields(self) -> Fields:
        """The equations' fields at this rank's points."""

    @abstractmethod
    def owns(self, lon: Floats, lat: Floats) -> Mask:
        """Which of these places this rank can sample; exactly one rank can. Local."""

    @abstractmethod
    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        """The present `fields()` at places that this rank owns, at the scheme's own order. Local."""

    @abstractmethod
    def mesh(self) -> Mesh:
        """A polygon around each point. Local."""

    def levels(self) -> list[GridLevel]:
        """Of a refined grid, from the base up. Its `points` are then the finest cells, level by level on each rank."""
        return []

    def coverage(self) -> list[float]:
        """The part of the domain that each level above the base covers. Local."""
        return []

    @property
    def refined_evaluations(self) -> int:
        """How many evaluations of a point this rank has made on those levels. Local."""
        return 0

    @abstractmethod
    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shapes of the arrays in `state()`; a length may be checkpoint.EVEN_SHARE. Local."""

    @abstractmethod
    def state(self) -> Fields:
        """All that `restore` needs to carry on with the same bits, without the case's input files. Local."""

    @abstractmethod
    def restore(self, state: Fields) -> None:
        """Take a `state()` in place of `project`."""

    def close(self) -> None:
        """Free what must be freed on all ranks at once."""
        self.halos.close()

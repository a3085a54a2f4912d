"""What the levels of the grid ask of a set of equations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Integers
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.equations.tracers import InitialTracer
from dycore.equations.transport import TransportCase
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells
from dycore.grids.cubed_sphere.blocks import SPAN, Blocks
from dycore.grids.cubed_sphere.cell_values import Reader
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.parallel.world import World

Driven = tuple["_kernels.fv4_stage.Operator", Callable[[float], None]]


class Constants(NamedTuple):
    """Fixed at the start, so that no step needs a global reduction."""

    wave_speed: float  # scales the dissipation
    rest_height: float  # of the lake that is kept exactly at rest


CaseT = TypeVar("CaseT", bound=ShallowWaterCase | TransportCase, covariant=True)


class EquationTerms(ABC, Generic[CaseT]):
    vector: ClassVar[bool]  # whether the last two fields are the components of one
    fixed: ClassVar[int]  # how many of the first fields never change

    at_centres: ClassVar[tuple[str, ...]] = ()  # the output fields that are centre values, not means
    passes_to_set: ClassVar[int] = 1  # as in FieldAccess
    names: list[str]  # of the state's fields
    planes: int  # in a block of `steady_planes`
    constants: Constants

    def __init__(self, case: CaseT, tracers: Mapping[str, InitialTracer]) -> None:
        self.case, self.tracers = case, tracers

    @property
    def scalars(self) -> int:
        return len(self.names) - 2 * self.vector

    @abstractmethod
    def survey(self, world: World, blocks: Blocks) -> Constants:
        """Collective."""

    @abstractmethod
    def initial(self, points: PanelPoints) -> Fields:
        """The state's fields."""

    def fixed_fields(self, points: PanelPoints) -> Fields:
        return {}

    @abstractmethod
    def steady_planes(self, blocks: Blocks, which: Integers) -> Floats:
        """What the kernel needs to know of some blocks besides their state, as [block, plane, SPAN, SPAN]."""

    @abstractmethod
    def operator(self, blocks: Blocks, steady: Floats, slots: Integers) -> Driven:
        """A level's kernel, and a function that gives it what the case prescribes at a time."""

    @abstractmethod
    def stable_step(self, world: World, blocks: Blocks, state: Floats, cfl: float | None) -> float:
        """Collective."""

    @abstractmethod
    def scalar_fields(self, state: Floats) -> Fields:
        """The output fields that are linear in a state, which is [field, ...] of means or of point values."""

    def mean_fields(self, means: Floats, duals: Callable[[], Floats]) -> Fields:
        """The prognostic and steady fields from each cell's own means. See `state_increments` for `duals`."""
        return self.scalar_fields(means)

    def state_increments(self, means: Floats, increments: list[Floats], duals: Callable[[], Floats]) -> list[Floats]:
        """The increments of the means that are not fixed, from those of the prognostic fields.

        `duals` gives [component, east or north, cell]: the contravariant wind per unit of u and v.
        """
        return increments

    def wind_fields(self, state: Floats, around: PanelPoints, reader: Reader, resolution: int) -> Fields:
        """The fields in `at_centres`, from the state's values at the centres `around`. Vectors are Cartesian."""
        return {}


def on_points(points: PanelPoints, function: Callable[[Floats, Floats], Fields]) -> Fields:
    """A case's function, which takes flat arrays, at points of any shape."""
    lon, lat = points.lon_lat
    return {name: values.reshape(lon.shape) for name, values in function(lon.ravel(), lat.ravel()).items()}


def contravariant(points: PanelPoints, u: Floats, v: Floats) -> list[Floats]:
    wind = sphere.to_cartesian(*points.lon_lat, u, v)
    return [sphere.dot(wind, dual) for dual in points.contravariant_basis()]


def as_planes(blocks: Blocks, layers: int, values: list[Floats], outside: float = 1.0) -> Floats:
    """From a list of arrays on `blocks.padded(layers)` to [block, plane, SPAN, SPAN]."""
    planes, window = np.full((len(values[0]), len(values), SPAN, SPAN), outside), blocks.window(layers)
    planes[:, :, window, window] = np.stack(values, axis=1)
    return planes


def area_plane(blocks: Blocks, which: Integers) -> Floats:
    return as_planes(blocks, 3, [cells.areas(blocks.resolution, *blocks.padded(3, which)[1:])])


def step_for(blocks: Blocks, radius: float, speed: float) -> float:
    """The time in which that speed crosses one cell. Without motion, only the outputs limit the step."""
    return cells.spacing(blocks.resolution) * radius / speed if speed else np.inf

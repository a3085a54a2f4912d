"""What the levels of the grid ask of a set of equations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats, Integers
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells
from dycore.grids.cubed_sphere.blocks import SPAN, Blocks
from dycore.grids.cubed_sphere.cell_values import Reader
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.parallel.world import World


class Constants(NamedTuple):
    """Fixed at the start, so that no step needs a global reduction."""

    wave_speed: float  # scales the dissipation
    rest_height: float  # of the lake that is kept exactly at rest


class EquationTerms(ABC):
    vector: ClassVar[bool]  # whether the last two fields are the components of one
    fixed: ClassVar[int]  # how many of the first fields never change

    names: list[str]  # of the state's fields
    planes: int  # in a block of `steady_planes`
    constants: Constants

    def __init__(self, case: Any) -> None:
        self.case = case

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
    def operator(self, kernels: Any) -> Any: ...

    @abstractmethod
    def driver(self, operator: Any, blocks: Blocks, steady: Floats, slots: Integers) -> Callable[[float], None]:
        """A function that gives the operator what the case prescribes at a time."""

    @abstractmethod
    def stable_step(self, world: World, blocks: Blocks, state: Floats, cfl: float | None) -> float:
        """Collective."""

    @abstractmethod
    def scalar_fields(self, state: Floats) -> Fields:
        """The output fields that are linear in a state, which is [field, ...] of means or of point values."""

    def wind_fields(self, state: Floats, around: PanelPoints, reader: Reader, resolution: int) -> Fields:
        """The other output fields, from the state's values at the centres `around`. Winds are Cartesian."""
        return {}

    def faults(self, state: Floats) -> Floats:
        """NaN or at most 0 wherever the state, as [field, cell], has gone wrong."""
        return 1 + 0 * state.sum(axis=0)


def on_points(points: PanelPoints, function: Callable[[Floats, Floats], Fields]) -> Fields:
    """A case's function, which takes flat arrays, at points of any shape."""
    lon, lat = points.lon_lat
    return {name: values.reshape(lon.shape) for name, values in function(lon.ravel(), lat.ravel()).items()}


def contravariant(points: PanelPoints, u: Floats, v: Floats) -> list[Floats]:
    wind = sphere.to_cartesian(*points.lon_lat, u, v)
    return [sphere.dot(wind, dual) for dual in points.contravariant_basis()]


def as_planes(blocks: Blocks, layers: int, values: Any, outside: float = 1.0) -> Floats:
    """From a list of arrays on `blocks.padded(layers)` to [block, plane, SPAN, SPAN]."""
    planes, window = np.full((len(values[0]), len(values), SPAN, SPAN), outside), blocks.window(layers)
    planes[:, :, window, window] = np.stack(values, axis=1)
    return planes


def area_plane(blocks: Blocks, which: Integers) -> Floats:
    return as_planes(blocks, 3, [cells.areas(blocks.resolution, *blocks.padded(3, which)[1:])])


def step_for(blocks: Blocks, radius: float, speed: float) -> float:
    """In which that speed crosses one cell. Without any motion, the step is as long as the outputs allow."""
    return cells.spacing(blocks.resolution) * radius / speed if speed else np.inf

"""What the dynamics has done since its passive tracers last moved: its mean wind, and its mass fluxes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from dycore.arrays import Floats
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.packs import Packs
from dycore.schemes.advection.tracers import TracerMass


class LayerFlow(NamedTuple):
    """The next layer may overwrite these."""

    wind: Floats  # in elements a second, as [element, axis, j, i]
    air: Floats  # J times the mass that the horizontal fluxes have left, as [element, node]
    outflow: Floats  # of an element's mean of that, as [element, side]


def contravariant_metric(grid: CubedSphereGrid, radius: float) -> list[Floats]:
    """g^11, g^12 and g^22, which take covariant components to elements a second."""
    (east, north), scale = grid.gradients().swapaxes(0, 1), 2 * grid.half_width * radius
    return [scale * (east[a] * east[b] + north[a] * north[b]) for a, b in [(0, 0), (0, 1), (1, 1)]]


class MeanFlow(ABC):
    """Call `start`, then `add` after each step. No method communicates."""

    grid: CubedSphereGrid
    packs: Packs
    sums: dict[str, Floats]  # its whole state, as [pack, ..., lane]

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def add(self) -> None: ...

    @abstractmethod
    def layers(self, steps: float, mass: TracerMass) -> Iterator[LayerFlow]:
        """Over that many steps. It selects each layer of `mass` in turn."""

    @abstractmethod
    def air(self) -> tuple[Floats, Floats | None]:
        """The present mass per unit area, and the surface pressure if there are layers."""

    @abstractmethod
    def fastest(self, wave_speed: float) -> float:
        """A wind that the run will hardly exceed, in elements per second. Call `start` afterwards."""

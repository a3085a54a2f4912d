"""The numbers that define a run's wave filter. They are found once, and checkpoints keep them."""

from dataclasses import dataclass
from itertools import chain, takewhile
from typing import Self

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.errors import InputError
from dycore.grids.vertical import Layers
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World
from dycore.schemes.dg.steppers.long.modes import Mode, vertical_modes
from dycore.schemes.dg.steppers.long.series import filter_series

WARMTH = 1.1  # the reference temperature over the mean one of the warmest column, which leaves room for others
DEFAULT_SLOWING = 10.0  # of the Lamb wave
MOST_SLOWING = 40.0  # the filter's cost grows with it, and the wind then sets the step anyway


def capped_modes(vertical: Layers, temperature: float, cap: float | None) -> tuple[float, list[Mode]]:
    """The cap in m/s, and the modes that are faster."""
    modes = vertical_modes(vertical, temperature)
    lamb_wave = next(modes)
    cap, least = cap or lamb_wave.speed / DEFAULT_SLOWING, lamb_wave.speed / MOST_SLOWING
    if not least <= cap < lamb_wave.speed:
        raise InputError(
            f"wave_speed_cap must be from {least:.3g} m/s up to the speed of this atmosphere's Lamb wave, "
            f"{lamb_wave.speed:.3g} m/s, not {cap:g}"
        )
    return cap, list(takewhile(lambda mode: mode.speed > cap, chain([lamb_wave], modes)))


@dataclass(frozen=True)
class FilterDesign:
    temperature: float  # of the reference atmosphere
    lamb_speed: float
    cap: float  # the speed of the shortest waves
    bound: float  # on the eigenvalues of the Laplacian on the unit sphere
    left: Floats  # [mode, layer]
    right: Floats
    series: Floats  # [mode, coefficient], from the highest down, and then zeros

    @classmethod
    def of_modes(cls, temperature: float, cap: float, bound: float, modes: list[Mode]) -> Self:
        rows = [filter_series(mode.speed / cap)[::-1] for mode in modes]
        series = np.array([np.pad(row, (0, len(rows[0]) - len(row))) for row in rows])
        left, right = np.array([mode.left for mode in modes]), np.array([mode.right for mode in modes])
        return cls(temperature, modes[0].speed, cap, bound, left, right, series)

    @property
    def degrees(self) -> list[int]:
        """Of each mode's series."""
        return [len(np.trim_zeros(row, "b")) - 1 for row in self.series]

    def state(self, world: World) -> Fields:
        tables = {"long_step_left": self.left, "long_step_right": self.right, "long_step_series": self.series}
        numbers = stored_numbers(world, [self.temperature, self.lamb_speed, self.cap, self.bound])
        own = slice(None if world.is_root else 0)
        return {"long_step_numbers": numbers} | {name: table[own] for name, table in tables.items()}

    @staticmethod
    def stored_shapes(world: World, stored: Shapes) -> Shapes:
        """This rank's shapes in a checkpoint with those global ones."""
        shapes: Shapes = {"long_step_numbers": shape_of_numbers(world, 4)}
        for name in ("long_step_left", "long_step_right", "long_step_series"):
            modes, *others = stored.get(name, (0, 0))
            shapes[name] = (*shape_of_numbers(world, modes), *others)
        return shapes

    @classmethod
    def restored(cls, world: World, state: Fields) -> Self:
        temperature, lamb_speed, cap, bound = restored_numbers(world, state["long_step_numbers"])
        left, right, series = (world.broadcast(state[f"long_step_{name}"]) for name in ("left", "right", "series"))
        return cls(temperature, lamb_speed, cap, bound, left, right, series)

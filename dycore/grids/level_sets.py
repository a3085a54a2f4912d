"""The built-in sets of levels, for any number of layers. Each gives A over the reference pressure, and B."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from dycore.arrays import Floats
from dycore.numerics import libm

LevelSet = Literal["sigma", "stratosphere", "boundary-layer"]

LID = 1e-5  # of the stratosphere's set; 1 Pa on the Earth, at about 80 km
PURE_PRESSURE = 0.1  # its levels do not follow the ground above this
BOUNDARY_LAYER_LID = 0.002
LOWEST_THICKNESS = 0.1  # of the boundary layer's set, relative to equal layers


def _terrain_following_below(levels: Floats, highest: float) -> tuple[Floats, Floats]:
    """B rises from that level without a kink, and slowly enough for ground at 40% of the reference pressure."""
    depth = np.maximum(levels - highest, 0) / (1 - highest)
    b = depth * depth * (2 - depth)
    return levels - b, b


def _sigma(count: int) -> tuple[Floats, Floats]:
    return np.zeros(count + 1), np.arange(count + 1) / count


def _stratosphere(count: int) -> tuple[Floats, Floats]:
    """Equal steps in the fifth root of the pressure, as in Polvani and Kushner (2002)."""
    levels = libm.power(np.linspace(LID**0.2, 1, count + 1), 5)
    return _terrain_following_below(levels, PURE_PRESSURE)


def boundary_layer(count: int, at_ground: float = LOWEST_THICKNESS) -> tuple[Floats, Floats]:
    """The layers thin smoothly towards the ground, and less so towards the lid."""
    height = 1 - np.arange(count + 1) / count
    at_lid = 0.3
    cubic = 3 - 2 * at_ground - at_lid + (at_ground + at_lid - 2) * height
    levels = 1 - (1 - BOUNDARY_LAYER_LID) * height * (at_ground + height * cubic)
    return _terrain_following_below(levels, PURE_PRESSURE)


LEVEL_SETS: dict[str, Callable[[int], tuple[Floats, Floats]]] = {
    "sigma": _sigma,
    "stratosphere": _stratosphere,
    "boundary-layer": boundary_layer,
}

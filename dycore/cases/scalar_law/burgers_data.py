"""The initial data of Beljadid, LeFloch and Mohammadian (2016), by the number of its equation.

Where an equation gives two functions, v and w end the names of a pair, and a and b those of others.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy import pi, where

from dycore.arrays import Floats
from dycore.grids import sphere
from dycore.numerics.libm import arcsin, cos, cosh, exp, log, power, sin, sinh


class Point:
    def __init__(self, lon: Floats, lat: Floats) -> None:
        self.lon = lon % (2 * pi)
        self.x, self.y, self.z = sphere.position(lon, lat)
        self.theta = self.x + self.y + self.z


def _three_zones(p: Point) -> Floats:
    theta = p.x + 2 * p.y + p.z
    return where(theta < 0, 1 / (theta - 1), where(theta <= 2 / np.sqrt(3), 1 / (1 + theta**2), -3 / 7))


def _by_longitude(p: Point, first: Floats, second: Floats, rest: Floats) -> Floats:
    return where(p.lon <= pi / 2, first, where(p.lon < pi, second, rest))


DATA: dict[str, Callable[[Point], Floats]] = {
    "eq6.4": lambda p: where(p.x <= 0, 1.0, -1.0),
    "eq6.5": lambda p: where(p.x <= -0.5, power(p.x, 3), where(p.x < 0.5, 0.5 * p.x**2, -0.25 * p.x)),
    "eq6.6": lambda p: where(p.x >= 0, sin(p.lon), -sin(p.lon)),
    "eq6.7": lambda p: where(p.lon <= pi, p.z, p.z * cos(p.lon)),
    "eq6.8": lambda p: where(p.x <= 0, p.y, -p.y * exp(p.x)),
    "eq6.9": _three_zones,
    "eq6.10v": lambda p: where(p.x > 0, p.x + p.z**2, -p.x - p.z**2),
    "eq6.10w": lambda p: abs(p.x),
    "eq6.12": lambda p: where(p.theta <= 0, (power(p.theta, 3) + 1) / (5 - p.theta), p.theta**2 - p.theta - 1 / 5),
    "eq6.13a": lambda p: where(p.theta <= 0, p.y + p.theta * p.x, -p.y + p.theta * p.z),
    "eq6.13b": lambda p: _by_longitude(p, p.x + p.y * cos(p.lon), -p.x, p.x + p.z * sin(p.lon)),
    "eq6.14a": lambda p: where(p.theta <= 0, p.theta * exp(p.z) + exp(p.theta), -1 + p.theta * log(p.theta)),
    "eq6.14b": lambda p: where(p.x <= 0, p.y * sinh(p.x) + 1 / (p.x**2 + 4), -cosh(p.x) / 4),
    "eq6.21": lambda p: _by_longitude(p, p.y + sinh(p.x) * cos(p.lon), -p.y, p.y + cosh(p.z) * sin(p.lon)),
    "eq8.1v": lambda p: where(p.x <= 0, p.y * sinh(p.x) - p.z * cosh(p.x), p.z + p.x),
    "eq8.1w": lambda p: where(p.x <= 0, p.y * power(p.x, 3) + exp(p.x), -cos(p.x) + p.z**2 * p.x),
    "eq8.2v": lambda p: where(p.x <= 0, p.y * cos(p.x), -p.y),
    "eq8.2w": lambda p: where(p.x <= 0, p.z * cos(p.x), -p.z + p.z * p.x * log(p.x)),
    "eq8.3v": lambda p: where(p.x <= 0.5, p.z**2 * cos(pi * p.x) + p.y, -p.y + p.z * (2 * p.x**2 - p.x)),
    "eq8.3w": lambda p: p.y * p.z * cos(pi * p.x) + p.z * (power(p.x, 4) - p.x),
    "eq8.4v": lambda p: where(p.x <= 0, p.y * exp(p.x + p.z), -p.y * exp(p.z)),
    "eq8.4w": lambda p: where(p.x <= 0, p.y * p.z / (1 - p.x), p.x**2 - p.y * p.z),
    "eq8.5v": lambda p: where(p.x <= 0, cosh(p.x + p.y), -cosh(p.y)),
    "eq8.5w": lambda p: where(p.x <= 0, cosh(p.z), -cosh(p.z)),
    "eq8.6v": lambda p: p.y * p.theta + where(p.theta <= 0, cosh(p.theta), -cosh(p.theta)),
    "eq8.6w": lambda p: where(p.theta <= 0, p.y, -p.y),
    "eq8.7v": lambda p: where(p.lon <= pi, 1.0, cos(p.lon)),
    "eq8.7w": lambda p: where(p.lon <= pi, 1.0, cos(p.lon)) * arcsin(p.y),
    "eq8.8v": lambda p: where(p.theta <= 0, exp(p.theta), -1.0) * p.x * p.y * p.z,
    "eq8.8w": lambda p: where(p.theta <= 0, p.y * p.z, -p.y * p.z + exp(-1 / p.theta)),
    "eq8.9v": lambda p: where(p.theta <= 0, (p.theta**2 + 1) / (2 - p.theta), p.y * p.theta - 0.5),
    "eq8.9w": lambda p: where(
        p.theta <= 0, exp(p.theta) / (p.theta - 1), cosh(p.theta) / (1 + p.theta) + p.z * p.theta
    ),
    "eq8.10v": lambda p: where(p.theta <= 1, p.theta, p.x * log(p.theta) / p.theta - p.theta),
    "eq8.10w": lambda p: where(p.theta <= 1, p.theta - 2 * power(p.theta, 3), 1 / p.theta + p.y * log(p.theta)),
}

DataName: Any = Literal[tuple(DATA)]


def data_at(name: str, lon: Floats, lat: Floats) -> Floats:
    with np.errstate(all="ignore"):  # each branch is worked out everywhere
        return DATA[name](Point(lon, lat))

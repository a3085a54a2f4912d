"""The level, time and other indices that the user has asked for."""

from typing import NamedTuple

from dycore.io.input.axes import Roles


class Choice(NamedTuple):
    roles: Roles
    level: float | None = None  # hPa
    level_units: str | None = None
    time: int = 0  # negative counts from the end
    date: str | None = None
    at_surface: bool = False  # so that levels are a mistake
    is_constant: bool = False  # so that a map that is stored once serves every time and member

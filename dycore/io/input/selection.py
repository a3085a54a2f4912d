"""Picks one map out of a variable: a pressure level, a time, and an index along any other dimension."""

from typing import Any, NamedTuple

import numpy as np

from dycore.errors import InputError
from dycore.io.input import axes, levels, members
from dycore.io.input.axes import Axis
from dycore.io.input.choice import Choice
from dycore.io.input.netcdf import unpacked
from dycore.io.input.times import Moment, Times


class Selection(NamedTuple):
    indices: list[int]  # along each dimension; 0 along longitude and latitude
    vertical: levels.Picked
    times: Times
    moment: Moment | None  # if the variable has a time coordinate
    member: members.Member | None  # if it belongs to an ensemble

    @property
    def date(self) -> str | None:
        return self.moment.date if self.moment else None


def _other(variable: Any, axis: Axis, index: list[int], position: int) -> int:
    if axis.pinned is not None:
        return axis.pinned
    if axis.size == 1:
        return 0
    if axis.name == "expver":
        # ERA5 keeps its final and its preliminary data side by side, and each time is in one of them.
        (filled,) = np.isfinite(unpacked(variable, (*index[:position], slice(None), *index[position + 1 :]))).nonzero()
        if len(filled) == 1:
            return int(filled[0])
    raise InputError(
        f"{variable.name} has {axis.size} values along {axis.name}; take one with --set axes={axis.name}:0, "
        f"or say what they are with axes={axis.name}:time or axes={axis.name}:level"
    )


def select(variable: Any, own: list[Axis], choice: Choice) -> Selection:
    if not variable.size:
        raise InputError(f"{variable.name} holds no values")
    if choice.is_constant:
        own = [axis._replace(role=0) if axis.pinned and axis.size == 1 else axis for axis in own]
    for axis in own:
        if axis.pinned is not None and axis.pinned >= axis.size:
            raise InputError(f"{axis.name} has {axis.size} value(s), counted from 0, so {axis.pinned} is past the end")
    vertical, times = levels.pick(variable, own, choice), Times(variable, own)
    settled = times.pick(choice) | {axis.name: 0 for axis in axes.horizontal(own) or ()}
    if vertical.axis:
        settled[vertical.axis.name] = vertical.position
    index = [settled.get(axis.name, 0) for axis in own]
    for position, axis in enumerate(own):
        if axis.name not in settled:
            index[position] = _other(variable, axis, index, position)
    moment = times.at(dict(zip(variable.dimensions, index, strict=True)))
    return Selection(index, vertical, times, moment, members.chosen(variable, own, index))

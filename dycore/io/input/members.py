"""Finds out to which member of an ensemble a map belongs."""

import re
from typing import Any, NamedTuple

import numpy as np

from dycore.io.input import axes
from dycore.io.input.axes import Axis
from dycore.io.input.netcdf import axis_values, text

NAMES = r"number|realization|member(_id)?|ens(emble)?\d*(_member)?"


class Member(NamedTuple):
    number: int
    remark: str | None = None  # where the user may have taken the index for the number


def _is_member(coordinate: Any) -> bool:
    if coordinate is None:
        return False
    return bool(re.fullmatch(NAMES, coordinate.name.lower())) or text(coordinate, "standard_name") == "realization"


def chosen(variable: Any, own: list[Axis], indices: list[int]) -> Member | None:
    scalars = [(axis, 0) for axis in axes.scalars(variable, {})]
    for axis, index in [*zip(own, indices, strict=True), *scalars]:
        if not _is_member(axis.coordinate):
            continue
        numbers = axis_values(axis.coordinate)
        # ECMWF gives the number 0 to fields that belong to no ensemble too.
        if np.isfinite(numbers).all() and numbers.any():
            return Member(int(numbers[index]), _remark(axis, numbers.astype(int).tolist()))
    return None


def _remark(axis: Axis, numbers: list[int]) -> str | None:
    index = axis.pinned
    if index is None or numbers[index] == index:
        return None
    remark = f"axes={axis.name}:{index} counts from 0, and so takes member {numbers[index]}"
    if index in numbers:
        remark += f"; member {index} is {axis.name}:{numbers.index(index)}"
    return remark

"""Reduces the two-dimensional longitudes or latitudes of a regular grid to one dimension."""

from typing import Any

import numpy as np

from dycore.arrays import Floats, pieces
from dycore.errors import InputError
from dycore.io.input import units, virtual
from dycore.io.input.netcdf import unpacked

TOLERANCE = 1e-4  # degrees; single precision resolves 3e-5 at 360
READ_VALUES = 1 << 19


def line(table: Any, dimension: str) -> virtual.Variable | None:
    """Returns the coordinate along one dimension, if the table seems constant along the other.

    Only two lines are compared here. All are when the values are read.
    """
    position = table.dimensions.index(dimension)
    length, count = table.shape[position], table.shape[1 - position]

    def lines(part: slice) -> Floats:
        values = unpacked(table, (part, slice(None)) if position else (slice(None), part), check_range=False)
        return values if position else values.T

    def equal_first(part: slice) -> bool:
        return bool((np.abs(lines(part) - lines(slice(1))) <= TOLERANCE).all())

    def read(index: Any) -> Floats:
        if not all(map(equal_first, pieces(count, length, READ_VALUES))):
            raise InputError(f"{table.name} describes a curvilinear grid, which needs remapping, as by cdo remapcon")
        return lines(slice(1))[0][index]

    if count < 2 or not equal_first(slice(count // 2, count // 2 + 1)):
        return None
    return virtual.Variable(virtual.Group(), table.name, {dimension: length}, read, units=units.of(table))

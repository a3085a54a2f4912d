"""Finds the coefficients of hybrid levels in a NetCDF file, which may hold a model's whole output besides."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.io.input import hybrid_names, netcdf, units
from dycore.io.input.hybrid_names import A_NAMES, B_NAMES, Table

BOUNDS = r"(_bnds|_bounds)?"
NO_UNITS = ("", "1", "-", "none", "unitless", "dimensionless")


def read(path: Path) -> Table:
    with netcdf.opened(path) as data:
        has_midpoints = "hybm" in data.variables
        for a, b, reference in _candidates(data):
            b_values = _interfaces(b)
            # Files name the midpoints' coefficients alike, but only those of the interfaces reach the ground.
            if np.isclose(b_values.max(), 1):
                a_values = _interfaces(a)
                return Table(a_values, b_values, _pascals(a, a_values, reference))
            has_midpoints = True
        if {"ak", "bk"} <= set(data.ncattrs()):  # as in the output of the GFS
            return Table(netcdf.numbers(data, "ak"), netcdf.numbers(data, "bk"), None)
        if has_midpoints:
            raise InputError(f"it has A and B only for the layers' midpoints; {hybrid_names.MIDPOINTS_ADVICE}")
        raise InputError("it has no coefficients of hybrid levels, such as hyai and hybi, or ak and bk")


def _candidates(data: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Yields variables that may be A and B, and the reference pressure or None: by CF's formula, and then by name."""
    variables = [variable for variable in netcdf.numeric_variables(data) if 0 < variable.size <= netcdf.MAX_AXIS_VALUES]
    for variable in variables:
        terms = dict(re.findall(r"(\w+): *(\S+)", netcdf.text(variable, "formula_terms")))
        a, b, reference = (
            netcdf.sibling(variable, name)
            for name in (terms.get("ap", terms.get("a", "")), terms.get("b", ""), terms.get("p0", "p0"))
        )
        if "ps" in terms and a in variables and b in variables:
            yield a, b, reference
    for a in variables:
        for b in variables if re.fullmatch(f"({A_NAMES}){BOUNDS}", a.name.lower()) else ():
            if re.fullmatch(f"({B_NAMES}){BOUNDS}", b.name.lower()) and a.shape == b.shape:
                yield a, b, netcdf.sibling(a, "p0")


def _interfaces(variable: Any) -> Floats:
    values = np.atleast_1d(np.squeeze(netcdf.unpacked(variable, ..., check_range=False)))
    if np.isnan(values).any():
        raise InputError(f"{variable.name} has missing values")
    if values.ndim == 2 and values.shape[1] == 2:  # the bounds of each layer, in either order
        for first, second in (values.T, values.T[::-1]):
            if np.allclose(first[1:], second[:-1], rtol=1e-6, atol=0):
                return np.append(first, second[-1])
    if values.ndim == 2 and (values == values[0]).all():  # joining files repeats it for each time
        return values[0]
    if values.ndim > 1:
        raise InputError(f"{variable.name} has the shape {variable.shape}, and is neither interfaces nor their bounds")
    return values


def _stated_pascals(variable: Any) -> float | None:
    stated = units.of(variable)
    if units.short(stated) in NO_UNITS:
        return None
    if units.short(stated) not in units.PASCALS:
        raise InputError(f"{variable.name} has units {stated!r}, which are not those of a pressure")
    return units.PASCALS[units.short(stated)]


def _pascals(a: Any, values: Floats, reference: Any) -> float | None:
    stated = _stated_pascals(a)
    if stated or not hybrid_names.is_fraction(values):
        return stated
    if reference is None:
        return hybrid_names.CAM_REFERENCE_PRESSURE if a.name.lower() == "hyai" else None
    pressure = netcdf.axis_values(reference)
    if not (pressure.size and pressure[0] > 0):
        raise InputError(f"the reference pressure {reference.name} is missing or not positive")
    return float(pressure[0]) * (_stated_pascals(reference) or 1.0)

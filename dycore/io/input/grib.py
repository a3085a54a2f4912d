"""Presents a GRIB file as a CF dataset, so that one reader selects and checks the fields of both formats.

Each parameter on each type of level is a variable with its own coordinates, named like isobaricInhPa/gh.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.io.input import grib_messages
from dycore.io.input.dates import Encoding, iso
from dycore.io.input.grib_messages import Field, Grid
from dycore.io.input.grib_times import EPOCH, Time
from dycore.io.input.virtual import Group, Variable

HOURS = Encoding(f"hours since {EPOCH}", "proleptic_gregorian")
LEVEL_ATTRIBUTES = {
    "isobaricInhPa": {"units": "hPa"},
    "heightAboveGround": {"units": "m"},
    "heightAboveSea": {"units": "m"},
    "theta": {"units": "K"},
    "hybrid": {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate"},
    "sigma": {"standard_name": "atmosphere_sigma_coordinate"},
}
OROGRAPHY_NAMES = ("orog", "z", "gh", "h")
REMAPPING = {"reduced_gg": "cdo setgridtype,regular", "sh": "cdo sp2gp"}


@contextmanager
def opened(path: Path) -> Iterator[Group]:
    try:
        status = path.stat()
        yield _dataset(path.absolute(), status.st_mtime_ns, status.st_size)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@lru_cache(maxsize=1)  # a field on many levels opens the file for each
def _dataset(path: Path, *version: int) -> Group:
    by_variable, members = defaultdict(list), defaultdict(set)
    for field in grib_messages.index(path):
        by_variable[
            field.parameter.name, field.level_type, field.step_type, field.time.is_dated, id(field.grid)
        ].append(field)
        members[field.level_type].add(field.member)
    root = Group()
    for (name, level_type, step_type, *_), fields in by_variable.items():
        folder = level_type if step_type == "instant" else f"{level_type}_{step_type}"
        while f"{folder}/{name}" in root.variables:  # the same on another grid, or without dates
            folder += "_2"
        # An index must mean the same member in every variable, but the ground is often stored for only one.
        is_ground = name in OROGRAPHY_NAMES and level_type in ("surface", "hybrid")
        numbers = {field.member for field in fields}
        if not (is_ground and len(numbers) == 1):
            numbers = members[level_type]
        # Variables may differ in their levels and times, so each keeps its coordinates in a group of its own.
        root.variables[f"{folder}/{name}"] = _variable(path, Group(f"/{folder}"), fields, sorted(numbers))
    return root


def _coordinate(group: Group, name: str, values: Any, **attributes: str) -> None:
    array = np.array(values, float)
    Variable(
        group,
        name,
        dict(zip((name.removesuffix("_bounds"), "ends"), array.shape, strict=False)),
        array.__getitem__,
        **attributes,
    )


def _horizontal(group: Group, grid: Grid) -> None:
    def refuse(index: Any) -> None:
        command = REMAPPING.get(grid.kind, "cdo remapbil,r720x361")
        raise InputError(f"its grid is {grid.kind}, not a regular lat-lon or Gaussian one; convert it with {command}")

    for name, values in (("latitude", grid.lat), ("longitude", grid.lon)):
        if values:
            _coordinate(group, name, values)
        else:  # only a field that is used has to be on a regular grid
            Variable(group, name, {name: 1}, refuse)


def _when(times: list[Time], index: int) -> str:
    return iso(EPOCH + timedelta(hours=times[index].stamp)) if times[index].is_dated else f"time {index}"


def _variable(path: Path, group: Group, fields: list[Field], members: list[int]) -> Variable:
    first = fields[0]
    times, levels = sorted({field.time for field in fields}), sorted({field.level for field in fields})
    _coordinate(group, "number", members)
    if first.time.is_dated:
        _coordinate(group, "time", [time.stamp for time in times], bounds="time_bounds", **HOURS._asdict())
    else:
        _coordinate(group, "time", range(len(times)))
    _coordinate(group, first.level_type, levels, axis="Z", **LEVEL_ATTRIBUTES.get(first.level_type, {}))
    _horizontal(group, first.grid)
    sizes = {name: coordinate.size for name, coordinate in group.variables.items()}
    _coordinate(group, "time_bounds", [(time.start, time.end) for time in times])

    @lru_cache(maxsize=1)  # orography is read a window at a time
    def decoded(member: int, time: int, level: int) -> Floats:
        wanted = members[member], times[time], levels[level]
        copies = [grib_messages.values(path, one) for one in fields if (one.member, one.time, one.level) == wanted]
        if not copies or not all(np.array_equal(copy, copies[0], equal_nan=True) for copy in copies):
            where = f"{first.parameter.name} at level {levels[level]:g} and {_when(times, time)}"
            if len(members) > 1:
                where += f" for member {members[member]}"
            if copies:
                raise InputError(f"{len(copies)} different messages hold {where}; keep one, as by grib_copy -w")
            raise InputError(f"no message holds {where}; choose another with --set level= or date=")
        return copies[0]

    attributes = first.parameter._asdict() | {"GRIB_typeOfLevel": first.level_type}
    attributes["cell_methods"] = "time: mean" if any(time.start < time.end for time in times) else "time: point"
    return Variable(group, attributes.pop("name"), sizes, lambda index: decoded(*index[:3])[index[3:]], **attributes)

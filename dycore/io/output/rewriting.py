"""Replaces a file of fields with a copy of itself: shorter, compressed, or in a format that takes more records."""

import math
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from dycore.errors import DycoreError
from dycore.io import files, progress
from dycore.io.shared_file import OUTER_DIMENSIONS, SharedFile, add_variable, whole_or_removed, writes_collectively
from dycore.parallel.partition import Partition
from dycore.parallel.world import World


def is_compressed(data: Any) -> bool:
    return any((variable.filters() or {}).get("zlib") for variable in data.variables.values())


def compress(world: World, path: Path) -> None:
    """Collective. A file that there is no room to compress stays as it is, with a warning."""
    with world.together(), files.writing(path), netCDF4.Dataset(path.absolute()) as data:
        records, done = len(data["time"]), is_compressed(data)
    try:
        if not done:
            rewrite(world, path, records, writes_collectively(world), compressed=True)
    except DycoreError as error:
        if not world.all_have(error):
            raise
        if world.is_root:
            progress.warn(f"{path} stays uncompressed: {error}")


def rewrite(world: World, path: Path, records: int, collective: bool, compressed: bool = False) -> None:
    """Collective. The copy is written aside, synced and renamed, so at every moment a whole file exists."""
    partial = files.aside(path)
    with world.together(), files.writing(path):
        old = netCDF4.Dataset(path.absolute())
    with old:
        old.set_auto_maskandscale(False)
        old.set_auto_chartostring(False)
        sizes = [(records if _has_records(v) else 1, _record_bytes(v)) for v in old.variables.values()]
        total, largest = sum(count * size for count, size in sizes), max(size for _, size in sizes)
        with world.together():
            if world.is_root:
                files.require_space(path, total)
                if compressed:
                    files.try_space(partial, total)
        with whole_or_removed(
            world, partial, collective, largest, lambda new: _define(old, new, compressed), len(sizes), compressed
        ) as copy:
            for variable in old.variables.values():
                _copy(variable, copy, records, path)
    with world.together(), files.writing(path):
        if world.is_root:
            files.sync(partial)
            partial.replace(path)


def _has_records(variable: Any) -> bool:
    return variable.dimensions[:1] == ("time",)


def _record_bytes(variable: Any) -> int:
    return variable.dtype.itemsize * math.prod(variable.shape[_has_records(variable) :])


def _define(old: Any, new: Any, compressed: bool) -> None:
    new.setncatts(vars(old))
    for name, dimension in old.dimensions.items():
        new.createDimension(name, None if name == "time" else len(dimension))
    for name, variable in old.variables.items():
        attributes = dict(vars(variable))
        fill = attributes.pop("_FillValue", None)
        add_variable(new, name, variable.dtype.str[1:], variable.dimensions, attributes, fill, compressed)


def _copy(variable: Any, copy: SharedFile, records: int, source: Path) -> None:
    """Each rank takes a share of each record and layer."""
    world = copy.world
    if not variable.dimensions:
        copy.change(lambda new: new[variable.name].assignValue(variable[...]))
        return
    leading = [name for name in variable.dimensions[:-1] if name in OUTER_DIMENSIONS] * _has_records(variable)
    shape = (records, *variable.shape[1:]) if _has_records(variable) else variable.shape
    share = Partition(shape[len(leading)], world.size).range_of(world.rank)
    for record in np.ndindex(*shape[: len(leading)]) if all(shape) else ():
        with world.together(), files.writing(source):
            values = variable[(*record, slice(share.start, share.stop))]
        copy.write(variable.name, values, (*record, 0))
    # The library would keep a cache of megabytes for each of what may be a thousand tracers.
    copy.change(lambda new: _drop_cache(new[variable.name]))
    _drop_cache(variable)


def _drop_cache(variable: Any) -> None:
    if isinstance(variable.chunking(), list):
        variable.set_var_chunk_cache(size=0)

"""A NetCDF file of fields over time that a restart can carry on: the base of history.nc and latlon.nc."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from dycore.arrays import Fields, Floats
from dycore.errors import DycoreError, InputError
from dycore.fields import FieldInfo
from dycore.io import files, progress
from dycore.io.input import classic
from dycore.io.output import rewriting, vertical_axes
from dycore.io.output.metadata import ENDS, PLAIN_TIME, TIME_IN_DAYS
from dycore.io.output.vertical_axes import VerticalAxis
from dycore.io.shared_file import SharedFile, add_variable
from dycore.parallel.world import World

FORMAT = 1

# The width of the record count, which follows the four magic bytes of a classic file.
COUNT_BYTES = {b"CDF\x02": 4, b"CDF\x05": 8}


@dataclass(frozen=True)
class Contents:
    fields: Mapping[str, FieldInfo]
    attributes: Mapping[str, Any]  # of the whole file
    dimensional: bool = True  # or time and lengths have no unit
    on_sphere: bool = True
    value_bytes: int = 8  # of the fields; coordinates, areas and times are always double
    vertical: VerticalAxis | None = None  # of the fields that have levels
    most_layers: int = 1  # that a sample of the fields has

    def levels_of(self, names: Iterable[str]) -> list[int]:
        return [self.vertical.level_count(self.fields[name]) if self.vertical else 1 for name in names]

    @property
    def has_time_means(self) -> bool:
        return any(info.cell_methods for info in self.fields.values())


class _Found(NamedTuple):
    """What an earlier job's file holds."""

    is_classic: bool
    is_compressed: bool
    records: int  # to keep
    names: list[str]  # of its variables
    surplus: int


def complete_records(times: Floats, until: float = 1e30) -> int:
    """Count the whole records up to a time. A record's time is written last, so one that was cut short has none."""
    complete = (np.diff(times, prepend=-np.inf) > 0) & (times <= until)
    return int(np.append(complete, False).argmin())


def _set_record_count(path: Path, count: int) -> bool:
    """Drop a classic file's later records, for which the library has no call. False for another format."""
    with path.open("r+b") as file:
        width = COUNT_BYTES.get(file.read(4))
        if width:
            file.write(count.to_bytes(width, "big"))
        return bool(width)


class TimeSeries(ABC):
    """Call `create` or `resume`, then `append`. Every method is MPI-collective."""

    _plain_time = PLAIN_TIME

    def __init__(self, world: World, path: Path, contents: Contents, values: int, collective: bool) -> None:
        """`values` is the size of one layer over all ranks."""
        if not vertical_axes.is_needed(contents.fields):
            contents = replace(contents, vertical=None)
        self.world, self.path, self._contents = world, path, contents
        self._values, self._collective = values, collective
        self._steady = [name for name, info in contents.fields.items() if info.steady]
        self._changing = [name for name, info in contents.fields.items() if not info.steady]
        self._records = 0
        self._file: SharedFile | None = None

    @abstractmethod
    def _define_grid(self, data: Any) -> tuple[tuple[str, ...], dict[str, str]]:
        """Returns the dimensions of a field, and the attributes that tie it to the grid."""

    @abstractmethod
    def _write_grid(self, file: SharedFile) -> None: ...

    @abstractmethod
    def _write_fields(self, file: SharedFile, fields: Fields, names: list[str], record: tuple[int, ...]) -> None: ...

    def create(self, fields: Fields) -> None:
        """`fields` gives the steady ones."""
        self._records = 0
        self._require_space(self._bytes_before_records())
        largest, count = self._largest_variable_bytes(), len(self._contents.fields)
        self._file = file = SharedFile.create(self.world, self.path, self._collective, largest, self._define, count)
        self._write_grid(file)
        for name, coordinate in self._contents.vertical.coordinates.items() if self._contents.vertical else ():
            file.write_on_root(name, ..., coordinate.values)
        self._write_fields(file, fields, self._steady, ())

    def resume(self, fields: Fields, until: float, closed_cleanly: bool) -> None:
        """Keep the records up to the time `until`, and carry on after them."""
        with self.world.together(), files.writing(self.path):
            found = self._trim(until) if self.world.is_root else None
        found = self.world.broadcast(found)
        if found is None:
            self.create(fields)
            return
        self._records = found.records
        self._changing = [name for name in self._changing if name in found.names]  # a later release may have more
        self._collective &= not found.is_classic
        # HDF5 cannot drop records, and a killed job may have left its index half written.
        if not found.is_classic and (found.surplus or found.is_compressed or not (closed_cleanly and self._collective)):
            rewriting.rewrite(self.world, self.path, self._records, self._collective)
        self._file = SharedFile(self.world, self.path, self._collective, "r+")

    def append(self, time: float, fields: Fields, since: float = 0.0) -> None:
        """Any time means among the fields are over the time `since` then."""
        assert self._file is not None
        self._require_space(self._record_bytes())
        self._write_fields(self._file, fields, self._changing, (self._records,))
        if self._contents.has_time_means:
            self._file.write_on_root("time_bounds", self._records, np.array([since, time]))
        self._file.write_on_root("time", self._records, np.array(time))
        self._file.change(lambda data: data.sync())
        self._records += 1

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def compress(self) -> None:
        """Call after `close`: a compressed file would not survive a kill while it grows."""
        rewriting.compress(self.world, self.path)

    def abandon(self) -> None:
        """Close after an error, without the record that was being written."""
        if self._file is not None:
            self._file.abandon()
            with suppress(OSError):
                if self.world.is_root:
                    _set_record_count(self.path, self._records)

    def _largest_variable_bytes(self) -> int:
        """The size of the largest variable within one record, which decides the file's format."""
        return 8 * self._values * max(self._contents.levels_of(self._contents.fields))

    def _record_bytes(self) -> int:
        return self._contents.value_bytes * self._values * sum(self._contents.levels_of(self._changing))

    def _bytes_before_records(self) -> int:
        return self._contents.value_bytes * self._values * len(self._steady)

    def _define(self, data: Any) -> None:
        data.setncatts({**self._contents.attributes, "dycore_format": np.int32(FORMAT)})
        data.createDimension("time", None)
        dimensions, grid = self._define_grid(data)
        kind, vertical = f"f{self._contents.value_bytes}", self._contents.vertical
        for name, coordinate in vertical.coordinates.items() if vertical else ():
            for dimension, length in zip(coordinate.dimensions, coordinate.values.shape, strict=True):
                if dimension not in data.dimensions:
                    data.createDimension(dimension, length)
            add_variable(data, name, "f8", coordinate.dimensions, coordinate.attributes)
        for names, leading in ((self._steady, ()), (self._changing, ("time",))):
            for name in names:
                levels = vertical.dimensions_of(self._contents.fields[name]) if vertical else ()
                add_variable(data, name, kind, (*leading, *levels, *dimensions), self._attributes(name) | grid)
        time = TIME_IN_DAYS if self._contents.dimensional else self._plain_time
        if self._contents.has_time_means:
            time = time | {"bounds": "time_bounds"}
            if ENDS not in data.dimensions:
                data.createDimension(ENDS, 2)
            add_variable(data, "time_bounds", "f8", ("time", ENDS), {})
        add_variable(data, "time", "f8", ("time",), time)

    def _attributes(self, name: str) -> dict[str, str]:
        info = self._contents.fields[name]
        beside_means = self._contents.has_time_means and not info.steady
        return ({"cell_methods": "time: point"} if beside_means else {}) | info.attributes()

    def _require_space(self, size: int) -> None:
        with self.world.together():
            if self.world.is_root:
                files.require_space(self.path, size)

    def _trim(self, until: float) -> _Found | None:
        """Drop the later records where the format allows. None if the file is unusable."""
        if not self.path.exists():
            progress.warn(f"{self.path} is missing; a new one starts here")
            return None
        try:
            with netCDF4.Dataset(self.path.absolute()) as data:
                data.set_auto_mask(False)
                times, is_compressed, names = data["time"][:], rewriting.is_compressed(data), list(data.variables)
        except (OSError, RuntimeError, IndexError) as error:
            if obstacle := files.obstacle(self.path):
                raise DycoreError(f"cannot read {self.path}: {obstacle}") from None
            self._set_aside(str(error))
            return None
        keep = complete_records(times, until)
        is_classic = _set_record_count(self.path, keep)
        try:
            classic.require_complete(self.path)  # a missing end reads as zeros, which the first time is too
        except InputError:
            self._set_aside("it is cut short")
            return None
        self._warn_of_gap(times[:keep], until)
        return _Found(is_classic, is_compressed, keep, names, len(times) - keep)

    def _set_aside(self, why: str) -> None:
        kept_as = self.path.replace(files.damaged_name(self.path))
        progress.warn(f"cannot read {self.path} ({why}); it is kept as {kept_as.name}, and a new one starts here")

    def _warn_of_gap(self, times: Floats, until: float) -> None:
        if until < 0 or (len(times) and math.isclose(times[-1], until, rel_tol=1e-12)):
            return
        label = "day" if self._contents.dimensional else "time"
        end = f"ends at {label} {times[-1]:.6g}" if len(times) else "has no record"
        progress.warn(
            f"{self.path} {end}, but the run had recorded until {label} {until:.6g}; it goes on after that gap"
        )

"""The fields of a run, read back from its files."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from dycore.arrays import Floats, Integers, Mask
from dycore.errors import InputError, missing_file, reason, suggestion
from dycore.fields import STEADY, FieldInfo, vectors_in
from dycore.grids.polygons import Polygons, in_space
from dycore.io import progress
from dycore.io.input import classic
from dycore.io.output.metadata import PLAIN_TIME_AS_DAYS
from dycore.io.output.refined_history import level_files
from dycore.io.output.time_series import FORMAT, complete_records
from dycore.io.output.vertical_axes import (
    INTERFACE,
    LAYER,
    PASCALS,
    PRESSURE_LEVEL,
    companions,
    is_height,
    on_pressure_levels,
    suffix_of,
)
from dycore.io.run_folder import RunFolder
from dycore.numerics.columns import interfaces_to_layers

# Under a finer level, a cell's centre is a corner of finer cells. Beside one, it is at least 1.5 times as far away.
COVERED_REACH = 1.2

# The name in a FieldInfo of each dimension that may come before those of the grid.
LEADING_DIMENSIONS = {"time": "time", LAYER: LAYER, PRESSURE_LEVEL: LAYER, INTERFACE: INTERFACE}


def not_stored(source: Path, name: str, stored: Collection[str]) -> InputError:
    """The error for a field that a run or a file does not hold, be it misspelt or left out by `fields`."""
    listed = ", ".join([*stored][:12]) + ", ..." * (len(stored) > 12)
    return InputError(f"{source} has not stored a field {name!r}, only {listed}{suggestion(name, stored)}")


def _field_info(variable: Any) -> FieldInfo:
    stored = {name: value for name, value in vars(variable).items() if name in FieldInfo._fields}
    # Files that do not name their vectors still show the components by their CF standard names.
    direction, _, vector = stored.get("standard_name", "").partition("_")
    implied = {f"{direction}_of": vector} if direction in ("eastward", "northward") else {}
    leading = [LEADING_DIMENSIONS[name] for name in variable.dimensions if name in LEADING_DIMENSIONS]
    return FieldInfo(**implied | stored, dimensions=(*leading, *STEADY))


class Level(NamedTuple):
    """Where a map of a field with layers lies: at a pressure in hPa, or else in a layer, counted from 1 at the top."""

    pressure: float | None = None
    layer: int | None = None

    def __str__(self) -> str:
        return f"at {self.pressure:g} hPa" if self.pressure else f"in layer {self.layer}"


class StoredFile:
    """history.nc, latlon.nc or the file of a refined level."""

    def __init__(self, path: Path, level: Level | None = None) -> None:
        """With a level, every field is read as a map."""
        self.path, self.level = path, level
        self._warnings: set[str] = set()
        with self._opened() as data:
            if data.dycore_format > FORMAT:
                raise ValueError(f"its format {data.dycore_format} needs a newer dycore")
            time = data["time"]
            self.days: Floats = time[:][: complete_records(time[:])]
            if len(self.days) == 0:
                raise ValueError("it has no record yet")
            if self.days[-1] == 0:  # as the time of a record that is cut short reads
                classic.require_complete(path)
            is_plain = time.units == "1" or time.long_name == PLAIN_TIME_AS_DAYS["long_name"]
            self.time_label = "time" if is_plain else "day"
            self.title, self.on_sphere = str(data.title), "lon" in data.variables
            self._axes = ("lon", "lat") if self.on_sphere else ("x", "y")
            grid = ("point",) if "point" in data.dimensions else ("lat", "lon")
            self.size = int(np.prod([len(data.dimensions[name]) for name in grid]))
            vertical = [name for name in (LAYER, PRESSURE_LEVEL) if name in data.dimensions]
            # The pressures of the levels in hPa, which for layers are those over a surface at the reference pressure.
            self.pressures: Floats = data[vertical[0]][:] if vertical else np.empty(0)
            self.has_layers = vertical == [LAYER]
            if self.has_layers:
                self.pressures = self.pressures * data.reference_pressure / PASCALS
            self.fields = {
                name: _field_info(variable)
                for name, variable in data.variables.items()
                if variable.dimensions
                in (grid, ("time", *grid), ("time", *vertical, *grid), ("time", INTERFACE, *grid))
                and name not in (*self._axes, "area")
            }
            self.vectors = vectors_in(self.fields)
            self.main_info = self.fields.get(data.main_field)  # None if it was not stored
            self.main_field = str(data.main_field) if self.main_info else next(iter(self.fields))

    def nearest_day(self, day: float | None) -> float:
        """The output time that is nearest to `day`, or without one the last."""
        return float(self.days[-1 if day is None else np.abs(self.days - day).argmin()])

    def read(self, name: str, day: float) -> Floats:
        """A field or the area, at the nearest output time and in the precision of the file."""
        if self.level is None or name not in self.fields or not self.fields[name].has_levels:
            return self.read_whole(name, day)
        if self.level.layer and self.fields[name].on_interfaces:
            return interfaces_to_layers(self.read_whole(name, day))[self.level.layer - 1]
        if self.level.layer:
            return self.read_whole(name, day, self.level.layer - 1)
        return self.on_pressure_levels(name, day, [self.level.pressure or 0.0])[0]

    def read_whole(self, name: str, day: float, *layer: int) -> Floats:
        with self._opened() as data:
            variable = data[name]
            return variable[np.abs(self.days - day).argmin(), *layer] if "time" in variable.dimensions else variable[:]

    def has(self, level: Level) -> bool:
        return self.has_layers or (level.pressure is not None and level.pressure in self.pressures)

    def missing_companions(self, name: str) -> list[str]:
        """What the file lacks to interpolate a field to pressure levels."""
        if not self.has_layers or name not in self.fields:
            return []
        return [each for each in companions(name, self.fields[name]) if each not in self.fields]

    def on_pressure_levels(self, name: str, day: float, levels: Sequence[float], roughly: bool = False) -> Floats:
        """A field on these levels in hPa. A file that is itself on pressure levels must have them.

        With `roughly`, the present surface pressure may stand in for its mean, except for a height.
        """
        if not self.has_layers:
            return self.read_whole(name, day)[np.searchsorted(self.pressures, levels)]
        needed, missing = companions(name, self.fields[name]), self.missing_companions(name)
        if roughly and missing == ["surface_pressure_mean"] and not is_height(name):
            self._warn_once(f"{self.path} has no {missing[0]}, so {name} is placed with the present surface pressure")
            needed = ["surface_pressure"]
        elif missing:
            raise InputError(
                f"cannot put {name} on a pressure level without {' and '.join(missing)}, which {self.path} lacks; "
                f"draw a --layer, or run again with {','.join(missing)} among --fields"
            )
        if name.endswith(("_variance", "_covariance")):
            self._warn_once(
                f"{name} was gathered along the layers, and can be far from that at a fixed pressure; "
                "run with --pressure-levels for the latter"
            )
        fields, suffix = {each: self.read_whole(each, day) for each in (name, *needed)}, suffix_of(self.fields[name])
        surface = fields[needed[0]]
        with self._opened() as data:
            pressure, of_interfaces = (
                data[a][:].reshape(-1, *[1] * surface.ndim) + np.multiply.outer(data[b][:], surface)
                for a, b in (("hyam", "hybm"), ("hyai", "hybi"))
            )
            metres_per_kelvin = data.gas_constant / data.gravity
        return on_pressure_levels(fields, pressure, levels, metres_per_kelvin, suffix, of_interfaces)[name]

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            progress.warn(message)

    def interfaces(self) -> Floats:
        """The vertical coordinate of the layers' interfaces, from 0 at the top to 1 at the ground."""
        with self._opened() as data:
            return data["interface"][:]

    def coordinates(self, prefix: str = "") -> tuple[Floats, Floats]:
        """Longitudes and latitudes in degrees, or x and y."""
        with self._opened() as data:
            return data[prefix + self._axes[0]][:], data[prefix + self._axes[1]][:]

    def polygons(self) -> Polygons:
        with self._opened() as data:
            corners = data["corners"][:].astype(np.int64)
        return Polygons(in_space(*self.coordinates("vertex_"), self.on_sphere), corners)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with netCDF4.Dataset(self.path.absolute()) as data:
                data.set_auto_mask(False)
                yield data
        except (OSError, RuntimeError, AttributeError, LookupError, ValueError) as error:
            raise InputError(f"cannot read {self.path}: {reason(error)}") from None


class StoredRun:
    def __init__(self, folder: RunFolder, level: Level | None = None) -> None:
        if not folder.path.is_dir():
            raise missing_file(folder.path, "folder")
        if not folder.diagnostics.exists():
            raise InputError(f"{folder.path} holds no run: it has no {folder.diagnostics.name}")
        self.folder, self.level = folder, level
        self.has_fields = folder.history.exists() or folder.latlon.exists()
        self.is_refined = bool(level_files(folder))

    @cached_property
    def history(self) -> StoredFile:
        if not self.has_fields:
            raise InputError(f"{self.folder.path} has stored no fields; run it without --output-every never")
        return StoredFile(self.folder.history, self.level)

    def finer_levels(self, day: float) -> list[StoredFile]:
        return [StoredFile(path) for time, _, path in level_files(self.folder) if time == day]


class FinestCells:
    """The cells of one output time that no finer one covers, level by level."""

    def __init__(self, run: StoredRun, day: float) -> None:
        self._day, self._files = day, [run.history, *run.finer_levels(day)]
        self._bare = [~_covered(*pair) for pair in pairwise(self._files)] + [np.ones(self._files[-1].size, bool)]

    def read(self, name: str) -> Floats:
        return self._join([file.read(name, self._day) for file in self._files], axis=-1)

    def positions(self) -> Floats:
        return self._join([in_space(*file.coordinates(), file.on_sphere) for file in self._files])

    def levels(self) -> Integers:
        return self._join([np.full(file.size, level, np.int32) for level, file in enumerate(self._files)])

    def polygons(self) -> Polygons:
        return Polygons.joined([file.polygons() for file in self._files]).pick(np.concatenate(self._bare))

    def _join(self, by_level: list[Floats], axis: int = 0) -> Floats:
        return np.concatenate(
            [values.compress(bare, axis) for values, bare in zip(by_level, self._bare, strict=True)], axis=axis
        )


def _covered(coarse: StoredFile, fine: StoredFile) -> Mask:
    from scipy.spatial import KDTree

    finer = fine.polygons()
    reach = COVERED_REACH * finer.reach()
    tree = KDTree(finer.centres(), balanced_tree=False)
    distance, nearest = tree.query(coarse.polygons().centres(), distance_upper_bound=reach.max())
    return distance < np.append(reach, 0)[nearest]

"""The difference between two solutions, each a run or a lat-lon file, on a common grid."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.equations.layered import layers_of
from dycore.errors import InputError, missing_file
from dycore.grids.regular import centres
from dycore.io.output.stored import not_stored
from dycore.io.run_folder import RunFolder
from dycore.studies import norms
from dycore.studies.gridded import Grid, GriddedFile
from dycore.studies.solution import Solution

SAME_DAY = 1e-6  # relative: files may keep their times in single precision

# The grid on which the last states of two runs are sampled.
DEGREES = 1.0


def _has(days: list[float], day: float) -> bool:
    return bool(np.isclose(days, day, rtol=SAME_DAY, atol=0).any())


class Source:
    """A lat-lon file, or a run: its latlon.nc, and its last state, which can be sampled anywhere."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise missing_file(path, "run or file")
        self.path = path
        self._run = RunFolder(path) if path.is_dir() else None
        gridded = self._run.latlon if self._run else path
        self.file = GriddedFile(gridded) if gridded.exists() else None
        if self._run and not self.file and not self._run.checkpoint.exists():
            raise InputError(f"{path} holds no run: it has neither latlon.nc nor a checkpoint")

    @cached_property
    def last(self) -> Solution | None:
        return Solution(self._run) if self._run and self._run.checkpoint.exists() else None

    @property
    def days(self) -> list[float]:
        return sorted({*(self.file.days if self.file else ()), *([self.last.day] if self.last else ())})

    @property
    def layers(self) -> list[float]:
        layers = layers_of(self.last.configuration.case) if self.last else None
        return layers.interfaces.tolist() if layers else []

    def stored_grid(self, day: float) -> Grid | None:
        """The grid that this source is tied to on that day, if it is."""
        return None if self.file is None or (self.last and _has([self.last.day], day)) else self.file.grid

    def fields(self, day: float, grid: Grid) -> Fields:
        if self.file and self.stored_grid(day):
            return self.file.fields(day, grid)
        assert self.last is not None
        if not self.last.configuration.case.equations.on_sphere:
            raise InputError(f"{self.path} is on the plane; runs there are compared on their own grid, with --history")
        return self.last.sample(*grid.coordinates())


@dataclass(frozen=True)
class Comparison:
    day: float
    grid: Grid
    norms: dict[str, norms.Norms]
    field: str  # the one that is mapped
    units: str
    difference: Floats


def _common_day(first: Source, second: Source, wanted: float | None) -> float:
    shared = [day for day in first.days if _has(second.days, day) and (wanted is None or _has([day], wanted))]
    if not shared:
        have = ", and ".join(f"{s.path} has {', '.join(f'{day:.6g}' for day in s.days)}" for s in (first, second))
        missing = "no day is" if wanted is None else f"day {wanted:g} is not"
        raise InputError(f"{missing} in both: {have}; a run needs --latlon for any day but its last")
    return shared[-1]


def compare(first: Source, second: Source, day: float | None, field: str | None) -> Comparison:
    """`first` minus `second`, by default on the last day that both have."""
    day = _common_day(first, second, day)
    stored = [grid for source in (second, first) if (grid := source.stored_grid(day))]
    # The coarser grid, because interpolating from the finer one loses less.
    grid = min(stored, key=lambda grid: grid.lon.size * grid.lat.size) if stored else Grid(*centres(DEGREES))
    ours, theirs = first.fields(day, grid), second.fields(day, grid)
    # Fields with layers are in both only where two last states have the same layers.
    alike = [name for name in ours if name in theirs and ours[name].shape == theirs[name].shape]
    shared = [name for name in alike if ours[name].ndim == 2 or first.layers == second.layers]
    if not shared:
        raise InputError(f"no field is in both: {first.path} has {', '.join(ours)}; {second.path} {', '.join(theirs)}")
    for source, stored_fields in ((first, ours), (second, theirs)):
        if field is not None and field not in stored_fields:
            raise not_stored(source.path, field, stored_fields)
    if field is not None and field not in shared:
        raise InputError(f"{first.path} and {second.path} have different layers, so {field} cannot be compared")

    runs = [source.last.configuration for source in (first, second) if source.last]
    main_fields = [run.case.equations.main_field for run in runs]
    field = field or next((name for name in main_fields if name in shared), shared[0])
    units = next((run.catalogue[field].info.units for run in runs if field in run.catalogue), "")
    found = {name: norms.difference(ours[name], theirs[name], grid.weights()) for name in shared}
    difference = ours[field] - theirs[field]
    if difference.ndim > 2:  # the largest in each column
        difference = np.take_along_axis(difference, np.abs(difference).argmax(axis=0)[None], 0)[0]
    return Comparison(day, grid, found, field, units, difference)

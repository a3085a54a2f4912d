"""Reads fields on all their pressure levels, and interpolates them to columns of the model."""

from collections.abc import Callable, Sequence

import numpy as np

from dycore.arrays import Floats, Mask
from dycore.errors import InputError
from dycore.io.input import datasets, levels, netcdf, plausibility, regrid, variables
from dycore.io.input.axes import of as axes_of
from dycore.io.input.choice import Choice
from dycore.io.input.maps import GridField, Map, Source
from dycore.io.input.records import Record, record
from dycore.io.input.variables import Quantity

FEWEST_LEVELS = 3
LEAST_WEIGHT = 1e-6  # of a neighbour in an interpolation; less is rounding
HOLES_ADVICE = "if they lie below the ground, fill them by diffusion with --set fill_holes=true"

Check = Callable[[Map, GridField], list[str]]  # raises, or returns warnings


def levels_of(source: Source, quantity: Quantity, choice: Choice) -> list[float]:
    """Returns the quantity's pressure levels in hPa, from the top down."""
    with datasets.opened(source.path) as data:
        return variables.pressure_levels(data, quantity, source.name, choice)


def _refuse_levels(source: Source, quantity: Quantity, choice: Choice, found: Sequence[float]) -> None:
    with datasets.opened(source.path) as data:
        variable = variables.find(data, quantity, source.name, choice)
        other = f"name another with --set {quantity.name_setting}=, or its file with {quantity.file_setting}="
        problem = levels.why_no_pressures(variable, axes_of(variable, choice.roles), choice)
        raise InputError(
            f"{netcdf.full_name(variable)} has {len(found)} pressure level(s), but {FEWEST_LEVELS} are needed; "
            + (problem or other)
        )


class Profile:
    """One quantity. Only one of its maps is held at a time, and `warnings` and `record` follow from reading them."""

    def __init__(self, source: Source, quantity: Quantity, choice: Choice, fill_holes: bool, check: Check) -> None:
        self.levels = levels_of(source, quantity, choice)
        if len(self.levels) < FEWEST_LEVELS:
            _refuse_levels(source, quantity, choice, self.levels)
        first = source._replace(name=Map(source, quantity, choice._replace(level=self.levels[0])).name)
        if levels_of(first, quantity, choice) == self.levels:  # else each level is a variable of its own
            source = first
        self.maps = [Map(source, quantity, choice._replace(level=level)) for level in self.levels]
        self.maps[0].require_global("give a file that has it")
        self._fill_holes, self._check = fill_holes, check
        self._seen: dict[int, tuple[float, float, list[str]]] = {}

    @property
    def pressure(self) -> Floats:
        """The pressure of the levels in Pa, as [level, 1]."""
        return 100 * np.array(self.levels)[:, None]

    def read(self, index: int) -> GridField:
        source = self.maps[index]
        field = source.whole(None if self._fill_holes else HOLES_ADVICE)
        field, warnings = plausibility.without_markers(source, field, self._fill_holes, is_height=False)
        self._seen[index] = np.nanmin(field.values), np.nanmax(field.values), warnings + self._check(source, field)
        return field

    def at(self, lon: Floats, lat: Floats) -> Floats:
        """Returns the quantity at these locations, as [level, point]."""
        return np.array([regrid.Scalar(self.read(index), degree=3)(lon, lat) for index in range(len(self.maps))])

    def has_data(self, lon: Floats, lat: Floats) -> Mask:
        """Marks where no filled value lies next to these locations, as [level, point]."""
        known = np.ones((len(self.maps), len(lon)), bool)
        for index in range(len(self.maps)) if self._fill_holes else ():
            field = self.read(index)
            holes = field._replace(values=np.isnan(field.values).astype(float))
            known[index] = regrid.Scalar(holes, degree=1)(lon, lat) < LEAST_WEIGHT
        return known

    def _survey(self) -> list[tuple[float, float, list[str]]]:
        for index in {*range(len(self.maps))} - self._seen.keys():
            self.read(index)
        return [self._seen[index] for index in range(len(self.maps))]

    def warnings(self) -> list[str]:
        """Returns the warnings of the lowest level that has any, since the levels tend to share a fault."""
        return next((warnings for _, _, warnings in reversed(self._survey()) if warnings), [])

    def record(self, field: str, units: str) -> Record:
        lows, highs, _ = zip(*self._survey(), strict=True)
        span = f"{self.levels[0]:g} to {self.levels[-1]:g} hPa ({len(self.levels)} levels)"
        return record(field, self.maps[-1], (float(min(lows)), float(max(highs))), units) | {"level": span}


def winds_at(u: Profile, v: Profile, lon: Floats, lat: Floats, check_poles: bool) -> Floats:
    """Returns the wind at these locations, as [east or north, level, point]."""
    if u.levels != v.levels:
        raise InputError(f"{u.maps[0].label} and {v.maps[0].label} are on different levels; check u_file= and v_file=")
    return np.stack([regrid.Vector(u.read(k), v.read(k), check_poles)(lon, lat) for k in range(len(u.maps))], axis=1)

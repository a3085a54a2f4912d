"""What the cases that read their start from files share: variables, times, orography and inherited settings."""

import math
from collections.abc import Callable, Iterable, Set
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar

from dycore.arrays import Floats
from dycore.equations.base import Case
from dycore.errors import InputError
from dycore.io.input import orography, own_output, plausibility, quantities
from dycore.io.input.axes import Roles, parse_roles
from dycore.io.input.choice import Choice
from dycore.io.input.dates import parse_date
from dycore.io.input.maps import Map, Source
from dycore.io.input.records import Record, record
from dycore.parameters import not_negative

Scalar = Callable[[Floats, Floats], Floats]


class FromFiles(Case):
    """The files are opened on first use, so a restart does not need them."""

    u_file: Annotated[Path | None, "file with the eastward wind; default: file"] = None
    v_file: Annotated[Path | None, "file with the northward wind; default: that of the eastward one"] = None
    time: Annotated[int, "index of the time, counted from 0; -1 is the last"] = 0
    date: Annotated[str | None, "an ISO date, or a unique prefix of one; replaces time", parse_date] = None
    topography_smoothing: Annotated[float, "minimum radius of the orography's filter, km", not_negative] = 0.0
    topography_scale: Annotated[float, "factor on the orography", not_negative] = 1.0
    keep_below_datum: Annotated[bool | None, "keep orography below zero; default: it counts as zero"] = None
    height_name: Annotated[str | None, "the variable with the height or geopotential"] = None
    u_name: Annotated[str | None, "the variable with the eastward wind"] = None
    v_name: Annotated[str | None, "the variable with the northward wind"] = None
    topography_name: Annotated[str | None, "the variable with the orography"] = None
    height_units: Annotated[str | None, "overrides the file's units: m, m2/s2 and others"] = None
    wind_units: Annotated[str | None, "overrides the file's units: m/s and others"] = None
    level_units: Annotated[str | None, "overrides the file's units: hPa, Pa and others"] = None
    topography_units: Annotated[str | None, "overrides the file's units: m, m2/s2 and others"] = None
    axes: Annotated[str | None, "each dimension's role or index: nx:lon,ny:lat,number:3", parse_roles] = None
    fill_holes: Annotated[bool, "fill missing values: the flow by diffusion, orography with sea level"] = False
    raw: Annotated[bool, "interpolate only: do not filter the orography or check the winds at the poles"] = False

    if TYPE_CHECKING:  # each case declares these itself
        file: Path | None
        radius: float
        gravity: float
        topography: Path | None

    _spacing = 0.0
    _inherited_constants: ClassVar[tuple[str, ...]] = own_output.PLANET  # from the run that wrote `file`

    def fit_to_run(self, spacing: float, given: Set[str]) -> None:
        self._spacing = spacing
        if self.date and self.time:
            raise InputError("give time or date, not both")

    def _earlier_run(self, given: Set[str] = frozenset()) -> own_output.EarlierRun | None:
        """The run that wrote `file`, unless the given settings are stored ones, which inherit nothing."""
        # A checkpoint or a run.toml gives all of these. It omits `topography` where there is none, which must stay so.
        if self.file is None or given >= {*self._inherited_constants, "time", "raw"}:
            return None
        return own_output.read(self.file, self._inherited_constants)

    def _inherit(self, inherited: dict[str, object], given: Set[str]) -> None:
        """Sets the parameters that the user left alone, so that run.toml repeats the run."""
        for name, value in inherited.items():
            # A script sets parameters on the instance or in a subclass, which `given` does not show.
            default = next(vars(base)[name] for base in reversed(type(self).__mro__) if name in vars(base))
            if name not in given and getattr(self, name) == default:
                setattr(self, name, value)

    def _warnings_about_constants(self, earlier: own_output.EarlierRun) -> list[str]:
        warnings = [
            f"{self.file} was made with {name}={value!r}, but this run has {name}={getattr(self, name)!r}"
            for name, value in earlier.constants.items()
            if value != getattr(self, name)
        ]
        if unknown := [name for name in self._inherited_constants if name not in earlier.constants]:
            used = " ".join(f"{name}={getattr(self, name)!r}" for name in unknown)
            warnings.append(f"neither {self.file} nor a run.toml beside it states its planet; check --set {used}")
        return warnings

    def _warnings_about_unread(self, settings: Iterable[str], records: list[Record]) -> list[str]:
        """Warns of each of these parameters whose file no field came from."""
        read = {Path(str(record["file"])).resolve() for record in records}
        return [
            f"nothing is read from {name}={path}, since other files give all the fields"
            for name in settings
            if (path := getattr(self, name)) and Path(path).resolve() not in read
        ]

    def bottom(self, lon: Floats, lat: Floats) -> Floats | float:
        return self.topography_scale * self._land(lon, lat) if self._land else 0.0

    def _orography_records(self) -> list[Record]:
        return [record("bottom", self._orography, self._orography_range, "m")] if self._orography else []

    def _orography_warnings(self) -> list[str]:
        if not (self._orography and self._orography_range):
            return []
        keep = bool(self.keep_below_datum)
        return plausibility.check_orography(self._orography, self._orography_range, self._planet, keep)

    @property
    def _roles(self) -> Roles:
        return parse_roles(self.axes) if self.axes else {}

    @property
    def _planet(self) -> plausibility.Planet:
        return plausibility.Planet(self.radius, self.gravity)

    @cached_property
    def _orography(self) -> Map | None:
        if self.topography is None:
            return None
        source = Source(self.topography, self.topography_name, self.topography_units)
        return Map(source, quantities.orography(self.gravity), Choice(self._roles, at_surface=True, is_constant=True))

    @cached_property
    def _orography_range(self) -> tuple[float, float] | None:
        if self._orography is None or (extremes := self._orography.extremes()) is None:
            return None
        low, high = sorted(orography.sign(self._orography, self.raw) * value for value in extremes)
        return low, high

    @cached_property
    def _land(self) -> Scalar | None:
        if self._orography is None:
            return None
        smoothing = 1e3 * self.topography_smoothing / self.radius
        if smoothing > math.pi:
            raise InputError(
                f"topography_smoothing is in km, and {self.topography_smoothing:g} reaches round the globe"
            )
        keep, smoothing = bool(self.keep_below_datum), max(smoothing, self._least_smoothing)
        return orography.land(self._orography, self._spacing, smoothing, self.fill_holes, self.raw, keep)

    @property
    def _least_smoothing(self) -> float:
        """The least radius of the orography's filter, in radians, whatever the grid's sampling needs."""
        return 0.0

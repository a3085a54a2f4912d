"""A run's settings once they have been checked, with the case, the physics and the scheme that they name."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dycore import user_file
from dycore.config import owners, settings_file
from dycore.config.output_fields import OutputFields
from dycore.config.process_list import ProcessList
from dycore.config.settings import JOB_SETTINGS, LENGTH, Settings
from dycore.config.settings_file import FORMAT
from dycore.coupling.declarations import Declared
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.errors import InputError
from dycore.parameters import numbers_in, seconds, values_of
from dycore.schemes.cost import CostModel
from dycore.schemes.protocol import Problem, Scheme, SchemeOptions


@dataclass(frozen=True)
class Configuration:
    settings: Settings
    scheme: type[Scheme[Case, SchemeOptions]]
    problem: Problem[Case, SchemeOptions]
    cost: CostModel
    physics: ProcessList
    declared: Mapping[str, Declared]  # the fields of the processes
    catalogue: Catalogue
    output: OutputFields
    attributes: Mapping[str, Any]  # the plain ones of the case that a run stores
    warnings: Sequence[str]  # about the settings
    callback_intervals: Sequence[float] = ()  # in seconds

    @property
    def case(self) -> Case:
        return self.problem.case

    @property
    def pressure_levels(self) -> list[float]:
        """The levels of latlon.nc and zonal.nc in hPa, from the top down. Without any, those files have layers."""
        return sorted({*numbers_in(self.settings.pressure_levels)}) if self.settings.pressure_levels else []

    @property
    def value_bytes(self) -> int:
        return 4 if self.settings.precision == "single" else 8

    @property
    def output_seconds(self) -> float:
        """The time between diagnostics, and between outputs of the fields unless those are off."""
        interval = seconds(self.settings.output_every or "never")
        return interval if self.writes_fields else self.case.output_days * self.case.seconds_per_day

    @property
    def writes_fields(self) -> bool:
        return math.isfinite(seconds(self.settings.output_every or "never"))

    @property
    def adaptive(self) -> bool:
        return self.settings.dt is None if self.settings.adaptive is None else self.settings.adaptive

    @property
    def title(self) -> str:
        settings = self.settings
        layers = f", {settings.layers} layers" if settings.layers else ""
        return (
            f"{self.case_label}, {settings.scheme}, degree {settings.degree}, resolution {settings.resolution}{layers}"
        )

    @property
    def case_label(self) -> str:
        return type(self.case).__name__ if user_file.is_reference(self.settings.case) else self.settings.case

    def lasting(self, **length: float) -> "Configuration":
        """A copy of this configuration with other `days` or `steps`."""
        settings = copy.copy(self.settings)
        vars(settings).update(dict.fromkeys(LENGTH) | length)
        return replace(self, settings=settings)

    def check_latlon(self, setting: str = "latlon") -> None:
        if not self.case.equations.on_sphere:
            raise InputError(f"{setting} is for the sphere, and {self.case_label} is on the plane")
        if not self.cost.star_shaped:
            raise InputError(
                f"{setting} is for a surface that every ray from the origin meets once, and this mesh is not one"
            )

    def resolved(self, dt: float) -> dict[str, Any]:
        """Every setting of the experiment, with this first step."""
        resolved = copy.copy(self.settings)
        resolved.dt, resolved.cfl = dt, None
        of_others = self.physics.stored_parameters() | {str(resolved.scheme): values_of(self.problem.options)}
        resolved.set = owners.as_entries(values_of(self.case), of_others)
        values = {name: value for name, value in values_of(resolved).items() if name not in JOB_SETTINGS}
        if (tables := self.physics.stored_tables()) is not None:
            values["physics"] = tables
        if self.attributes:
            values["attributes"] = self.attributes
        return settings_file.plain(values)

    def as_toml(self, dt: float) -> str:
        values = {"format": FORMAT, **self.resolved(dt)}
        values.pop("adaptive", None)  # so that the text is the same whether or not it was given
        if self.adaptive:
            values |= {"adaptive": True} | ({"cfl": self.settings.cfl} if self.settings.cfl else {})
        return settings_file.dumps(values)

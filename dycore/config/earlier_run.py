"""What the settings need to know of the run that `start_from` names. Only its checkpoint's header is read."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dycore import cases
from dycore.config import owners, settings_file
from dycore.equations.base import Case
from dycore.equations.layered import TABLE
from dycore.errors import InputError, missing_file
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import World
from dycore.parameters import declared_parameters, former_defaults
from dycore.physics import of_cases
from dycore.schemes.protocol import SchemeOptions

GRID_SETTINGS = ("scheme", "resolution", "degree")


def checkpoint_of(folder: Path) -> Path:
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises where permission is denied)
        raise missing_file(folder, "folder")
    run = RunFolder(folder)
    for path in filter(os.path.exists, (run.checkpoint, run.previous_checkpoint)):
        return path
    raise InputError(f"start_from needs a run or a saved model, and there is no checkpoint in {folder}")


class Inheritance(NamedTuple):
    """What a run takes from the one that it starts from, unless it names a case of its own."""

    settings: dict[str, Any]  # the case, its layers and its physics, with their parameters
    grid: tuple[Any, ...]  # the values of GRID_SETTINGS
    options: dict[str, Any]  # the scheme's
    version: int  # of the format

    def options_for(self, case: Case, options: SchemeOptions, grid: tuple[Any, ...]) -> dict[str, Any]:
        """Those in which the earlier run departed from the case's preference, and on its own grid the others too."""
        stored = former_defaults(self.version, options) | self.options
        preferred = case._scheme_defaults(self.grid[-1])
        of_case = {name: stored[name] for name, value in preferred.items() if stored.get(name, value) != value}
        return of_case | (chosen_options(self.options, options, grid[-1]) if grid == self.grid else {})


def inheritance(folder: Path, given: Mapping[str, Any]) -> Inheritance:
    """`given` holds the new run's own settings."""
    stored = settings_file.loads(checkpoint.read_header(World(), checkpoint_of(folder)).configuration)
    own, parameters, options = declared_parameters(cases.find(stored["case"])), {}, {}
    for key, value in owners.flattened(stored.get("set", {}), own).items():
        owner, _, name = key.rpartition(".")
        if key in own or owner not in ("", stored["scheme"]):
            parameters[key] = value
        else:
            options[name] = value
    settings = {name: stored[name] for name in ("case", "layers", "physics", "attributes") if name in stored}
    changed = owners.flattened(given["set"]) if isinstance(given.get("set"), Mapping) else {}
    if {name.rpartition(".")[2] for name in changed} & {"vertical", *TABLE}:
        parameters = {name: value for name, value in parameters.items() if name not in ("vertical", *TABLE)}
    if any("hybrid_" in name for name in (*parameters, *changed)):  # a table has its own number of layers
        settings.pop("layers", None)
    if given.get("physics") is not None:
        parameters = {name: value for name, value in parameters.items() if name in own}
    grid = tuple(stored[name] for name in GRID_SETTINGS)
    return Inheritance(settings | {"set": parameters}, grid, options, stored.get("format", 1))


def chosen_options(inherited: Mapping[str, Any], options: SchemeOptions, degree: int) -> dict[str, Any]:
    """Those that the scheme would not have filled in itself. The others may not suit the options that are given."""

    def is_filled_in(name: str) -> bool:
        trial = type(options)()
        owners.assign(trial, {other: value for other, value in inherited.items() if other != name})
        trial.fit_to_degree(degree)
        return getattr(trial, name, None) == inherited[name]

    return {name: value for name, value in inherited.items() if not is_filled_in(name)}


class HandedDown(NamedTuple):
    """The settings of an earlier run, and those that the user gives on top of them."""

    stored: Mapping[str, Any] = {}
    given: Mapping[str, Any] = {}

    def entries(self, case: Case) -> dict[str, Any]:
        """Those of `set` that come from the earlier run alone."""
        own = declared_parameters(type(case))
        stored, given = (owners.flattened(each.get("set") or {}, own) for each in self)
        return {name: value for name, value in stored.items() if not {name, f"{owners.CASE}.{name}"} & given.keys()}

    def default_switches(self, case: Case) -> list[str]:
        """The flat parameters that were on only by the case's default, if a list now replaces its physics."""
        if "physics" in self.stored or self.given.get("physics") is None:
            return []
        entries = self.entries(case)
        return [name for name in of_cases.switches_of(case) if entries.get(name) == getattr(case, name)]


def time_reached(folder: Path, seconds_per_day: float) -> float:
    """The model time of that run's last state in seconds, to within a step."""
    header = checkpoint.read_header(World(), checkpoint_of(folder))
    step, time, dt = [(0, 0.0, settings_file.loads(header.configuration)["dt"]), *header.step_changes][-1]
    return max(time + (header.step - step) * dt, header.recorded_until * seconds_per_day)

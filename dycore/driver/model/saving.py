"""Saves a model that no run records, as a folder with its settings and a checkpoint."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dycore.config import Configuration
from dycore.driver.model.core import ModelCore
from dycore.driver.stepping.schedule import Schedule
from dycore.io import saved_model
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder


class Origin(NamedTuple):
    """What a checkpoint keeps of a model's start."""

    configuration: Configuration  # with the length that was asked for
    invariants: dict[str, float]
    inputs: Sequence[Mapping[str, Any]]


def save(core: ModelCore, origin: Origin, folder: RunFolder, overwrite: bool) -> None:
    """A restart goes on to the length in the model's settings, if the model has not passed it yet."""
    world, configuration, first_dt = core.world, origin.configuration, core.schedule.first_dt
    world.require_same({"folder": folder.path})
    changes = core.control.changes_to_go_on()
    if Schedule(configuration, first_dt, changes).whole_steps < core.step or _is_past(core, configuration):
        configuration = configuration.lasting(steps=core.step)
    state, text = core.state(), configuration.as_toml(first_dt)
    try:
        with world.together():
            if world.is_root:
                folder.check_usable(overwrite)
                folder.lock()
                folder.check_usable(overwrite)  # another job may have written there in between
        header = checkpoint.Header(text, core.step, -1.0, origin.invariants, changes, origin.inputs)
        saved_model.write(world, folder, header, state)
    finally:
        folder.unlock()


def _is_past(core: ModelCore, configuration: Configuration) -> bool:
    return configuration.settings.days is not None and configuration.settings.days <= core.day

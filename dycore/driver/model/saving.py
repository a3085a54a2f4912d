"""Saves a model that no run records, as a folder with its settings and a checkpoint."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dycore.config import Configuration
from dycore.driver.model.core import ModelCore
from dycore.driver.stepping.schedule import Schedule
from dycore.io import files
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
                # An earlier save stays until the new one is whole. A run's records would not fit the new state.
                folder.claim(overwrite) if folder.diagnostics.exists() else folder.lock()
        header = checkpoint.Header(text, core.step, -1.0, origin.invariants, changes, origin.inputs)
        checkpoint.write(world, folder, header, state)
        with world.together(), files.writing(folder.settings):
            if world.is_root:
                files.replace_text(folder.settings, text)
                folder.previous_checkpoint.unlink(missing_ok=True)  # it may be of another experiment
    finally:
        folder.unlock()


def _is_past(core: ModelCore, configuration: Configuration) -> bool:
    return configuration.settings.days is not None and configuration.settings.days <= core.day

"""Brings a model back from a checkpoint."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dycore import config
from dycore.config import CaseSource, settings_file
from dycore.driver.model import Model
from dycore.driver.schedule import Schedule
from dycore.errors import InputError
from dycore.io.restart import checkpoint
from dycore.parallel.world import World


def load(
    world: World, cleanup: ExitStack, path: Path, case: CaseSource | None, settings: Mapping[str, Any]
) -> tuple[Model, checkpoint.Header]:
    """With a case and settings in place of the stored ones. Closing the model is left to `cleanup`."""
    header = checkpoint.read_header(world, path)
    shapes = checkpoint.read_shapes(world, path)
    with world.together():
        stored = settings_file.loads(header.configuration)
        version = settings_file.take_format(stored, path, stored=True)
        given = config.merge(stored, settings) | ({"case": None} if case else {})
        configuration = config.configure(case, given, shapes, version)
        if configuration.case_label != stored["case"].rpartition(":")[2]:
            raise InputError(f"{path} holds the case {stored['case']}, not {configuration.case_label}")
        schedule, day = Schedule.of(configuration, stored["dt"]), configuration.case.seconds_per_day
        if schedule.whole_steps < header.step or schedule.end_time / day < header.recorded_until:
            reached = max(header.recorded_until, header.step * schedule.dt / day)
            raise InputError(
                f"the run is already at step {header.step}, {configuration.case.time_label} {reached:.6g}; "
                "--days and --steps count from the start of the first run"
            )
    model = Model(configuration, world)
    cleanup.callback(model.close)
    model.restore(checkpoint.read_state(world, path, model.scheme.state_shapes()), schedule, header.step)
    return model, header

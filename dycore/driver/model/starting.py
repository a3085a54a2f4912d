"""Starts a model from its case, with every check that must come before anything is written."""

from contextlib import ExitStack
from typing import Any

from dycore.config import Configuration
from dycore.driver.model.agreement import require_agreement
from dycore.driver.model.core import ModelCore
from dycore.driver.model.transfer import take_over
from dycore.driver.recording.summary import describe_input
from dycore.io import progress
from dycore.parallel.world import World


def start(world: World, cleanup: ExitStack, configuration: Configuration) -> tuple[ModelCore, list[dict[str, Any]]]:
    """Returns the model, which `cleanup` closes, and what its case has read."""
    require_agreement(world, configuration)
    for warning in configuration.warnings if world.is_root else ():
        progress.warn(warning)
    model = ModelCore(configuration, world)
    cleanup.callback(model.close)
    model.start(take_over if configuration.settings.start_from else None)
    model.diagnostics()  # the case's last chance to prove faulty
    return model, _report_inputs(model)


def _report_inputs(model: ModelCore) -> list[dict[str, Any]]:
    """What the case has read from files, on rank 0."""
    records: list[dict[str, Any]] = []
    with model.world.together():
        if model.world.is_root:
            records, say = model.case.input_records(), progress.Progress(model.configuration.settings.quiet).say
            for record in records:
                say(describe_input(record))
            for warning in model.case.input_warnings():
                progress.warn(warning)
    return model.world.broadcast(records)

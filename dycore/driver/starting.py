"""Starts a model from its case, with every check that must come before anything is written."""

from contextlib import ExitStack
from typing import Any

from dycore import _kernels
from dycore.config import Configuration
from dycore.driver.core import ModelCore
from dycore.driver.summary import describe_input
from dycore.equations.evaluation import misspellings
from dycore.io import progress
from dycore.io.shared_file import writes_collectively
from dycore.parallel.world import World
from dycore.parameters import values_of

MAY_DIFFER = ("walltime", "quiet")  # between ranks: the earliest limit counts, and only rank 0 prints


def start(world: World, cleanup: ExitStack, configuration: Configuration) -> tuple[ModelCore, list[dict[str, Any]]]:
    """Returns the model, which `cleanup` closes, and what its case has read."""
    require_agreement(world, configuration)
    for warning in misspellings(type(configuration.case)) if world.is_root else ():
        progress.warn(warning)
    model = ModelCore(configuration, world)
    cleanup.callback(model.close)
    model.start()
    model.diagnostics()  # the case's last chance to prove faulty
    return model, _report_inputs(model)


def require_agreement(world: World, configuration: Configuration) -> None:
    """Ranks with different settings would each run a part of a different experiment."""
    with world.together():
        collective, simd = writes_collectively(world), _kernels.instruction_set()
    settings = values_of(configuration.settings) | {"output_days": configuration.case.output_days}
    parameters = values_of(configuration.case) | values_of(configuration.problem.options)
    compared = {name: value for name, value in settings.items() if name not in ("set", *MAY_DIFFER)}
    world.require_same(parameters | compared | {"DYCORE_IO": collective})
    if world.max(simd != world.broadcast(simd))[0] and world.is_root:
        progress.warn(
            "the ranks run different kernel builds, so the result is not bitwise reproducible; set DYCORE_SIMD"
        )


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

"""Checks that all ranks have been asked for the same run."""

from dycore import _kernels
from dycore.config import Configuration
from dycore.config.owners import qualified
from dycore.io import progress
from dycore.io.shared_file import writes_collectively
from dycore.parallel.world import World
from dycore.parameters import values_of

# Between ranks: the earliest limit counts, and only rank 0 prints.
MAY_DIFFER = ("checkpoint_walltime", "walltime", "quiet")


def require_agreement(world: World, configuration: Configuration) -> None:
    """Ranks with different settings would each run a part of a different experiment."""
    with world.together():
        collective, simd = writes_collectively(world), _kernels.instruction_set()
    settings = values_of(configuration.settings) | {"output_days": configuration.case.output_days}
    parameters = values_of(configuration.case) | qualified(
        str(settings["scheme"]), values_of(configuration.problem.options)
    )
    parameters["the list of processes"] = [name for name, _ in configuration.physics.processes]
    for name, process in configuration.physics.processes:
        parameters |= qualified(name, values_of(process))
    compared = {name: value for name, value in settings.items() if name not in ("set", *MAY_DIFFER)}
    world.require_same(parameters | compared | {"DYCORE_IO": collective})
    if world.max(simd != world.broadcast(simd))[0] and world.is_root:
        progress.warn(
            "the ranks run different kernel builds, so the result is not bitwise reproducible; set DYCORE_SIMD"
        )

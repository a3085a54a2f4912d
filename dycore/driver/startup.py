"""Builds a scheme, once it is known to fit, and brings one back from a checkpoint."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dycore import _kernels, config
from dycore.config import CaseSource, Configuration, settings_file
from dycore.driver import planning
from dycore.driver.job import Job
from dycore.driver.schedule import Schedule
from dycore.errors import InputError
from dycore.io.restart import checkpoint
from dycore.io.shared_file import writes_collectively
from dycore.parallel import shared_memory
from dycore.schemes.protocol import Scheme


class Loaded(NamedTuple):
    configuration: Configuration
    scheme: Scheme
    schedule: Schedule
    header: checkpoint.Header


def build(job: Job, configuration: Configuration) -> Scheme:
    world = job.world
    ranks_on_node = world.ranks_on_node
    with world.together():
        # These raise for a bad environment variable.
        _kernels.instruction_set()
        writes_collectively(world)
        shared_memory.allowed()
        planning.check_ranks(configuration, world.size)
        planning.check_memory(configuration, world.size, ranks_on_node)
    scheme = configuration.scheme(configuration.problem, world)
    job.cleanup.callback(scheme.close)
    return scheme


def load(job: Job, path: Path, case: CaseSource | None, settings: Mapping[str, Any]) -> Loaded:
    """A checkpoint, with a case and settings in place of the stored ones."""
    header = checkpoint.read_header(job.world, path)
    shapes = checkpoint.read_shapes(job.world, path)
    with job.world.together():
        stored = settings_file.loads(header.configuration)
        given = config.merge(stored, settings) | ({"case": None} if case else {})
        configuration = config.configure(case, given, shapes)
        if configuration.case_label != stored["case"].rpartition(":")[2]:
            raise InputError(f"{path} holds the case {stored['case']}, not {configuration.case_label}")
        schedule = Schedule.of(configuration, stored["dt"])
        end = schedule.end_time / configuration.case.seconds_per_day
        if schedule.whole_steps < header.step or end < header.recorded_until:
            reached = max(header.recorded_until, header.step * schedule.dt / configuration.case.seconds_per_day)
            raise InputError(
                f"the run is already at step {header.step}, {configuration.case.time_label} {reached:.6g}; "
                "--days and --steps count from the start of the first run"
            )
    scheme = build(job, configuration)
    scheme.restore(checkpoint.read_state(job.world, path, scheme.state_shapes()))
    return Loaded(configuration, scheme, schedule, header)

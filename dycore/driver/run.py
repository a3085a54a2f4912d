"""The Python entry points: they set a run up, or back up, and hand it to the time loop."""

import os
from pathlib import Path
from typing import Any

from dycore import _kernels, config
from dycore.config import CaseSource, Configuration
from dycore.driver import loading
from dycore.driver.job import Job, new_job
from dycore.driver.loading import RESTART_SETTINGS, Loaded, Request
from dycore.driver.model import Model
from dycore.driver.summary import describe_input
from dycore.driver.time_loop import Result, TimeLoop
from dycore.equations.evaluation import misspellings
from dycore.errors import InputError, missing_file, unknown
from dycore.io import files, progress
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder
from dycore.io.shared_file import writes_collectively
from dycore.parallel.world import World
from dycore.parameters import values_of

MAY_DIFFER = ("walltime", "quiet")  # between ranks: the earliest limit counts, and only rank 0 prints


def run(case: CaseSource | None = None, **settings: Any) -> Result:
    """Run a case and record it in a folder. Under mpirun, every rank makes the same call.

    Parameters
    ----------
    case
        A name from `dycore list`, a case or its class, FILE.py or FILE.toml.
    **settings
        As in docs/settings.md, such as `resolution`, `days`, `dt` in seconds, `set` and `output`.

    Raises
    ------
    InputError, SolutionError
        On all ranks. A run that is stopped early returns instead, and its summary says so.
    KeyboardInterrupt
        After Ctrl-C, once the run has stopped with a checkpoint.

    Examples
    --------
    >>> run("williamson2", resolution=8, set={"alpha": 45}).summary["errors"]["l2"]
    """
    with new_job() as job:
        world = job.world
        with job.phase("setup"):
            with world.together():
                configuration = config.configure(case, settings)
                output, overwrite = configuration.settings.output, configuration.settings.overwrite
                if output and world.is_root:
                    RunFolder(output).check_usable(overwrite)
            _require_agreement(world, configuration)
            for warning in misspellings(type(configuration.case)) if world.is_root else ():
                progress.warn(warning)
            model = Model(configuration, world)
            job.cleanup.callback(model.close)
            model.start()
            model.diagnostics()  # the case's last chance to prove faulty, before anything is written
            inputs = _report_inputs(model)
            folder = _claim_folder(job, configuration)
        return _interruptible(job, TimeLoop(job, model).begin(folder, inputs))


def restart(folder: str | os.PathLike[str], case: CaseSource | None = None, **settings: Any) -> Result:
    """Continue the run in a folder from its newest sound checkpoint, on any rank count.

    Parameters
    ----------
    folder
        The run's folder.
    case
        Needed only for a user's own case that is no longer in the file that it came from.
    **settings
        `days` or `steps`, which count from the start of the first run; `dt` in seconds, `cfl` or `adaptive`, for
        another step from here on; `checkpoint_every`, `walltime` and `quiet`.

    Examples
    --------
    >>> restart("runs/jet", days=10)
    """
    with new_job() as job:
        world, run_folder = job.world, RunFolder(Path(folder))
        with job.phase("setup"):
            job.cleanup.callback(run_folder.unlock)
            world.require_same({"folder": str(run_folder.path)})
            with world.together():
                for name in settings.keys() - RESTART_SETTINGS:
                    raise unknown("setting of a restart", name, RESTART_SETTINGS)
                if world.is_root:
                    _check_restartable(run_folder)
                    run_folder.lock()
            request = Request(case, settings, run_folder.settings)
            world.require_same({name: settings.get(name) for name in RESTART_SETTINGS if name not in MAY_DIFFER})
            try:
                model, header, new_step = loading.load(world, job.cleanup, run_folder.checkpoint, request)
            except checkpoint.DamagedError as damage:
                model, header, new_step = _fall_back(job, run_folder, damage, request)
            _require_agreement(world, model.configuration)
        return _interruptible(job, TimeLoop(job, model).resume(run_folder, header, new_step))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised once the run has stopped with a checkpoint, so that the calling program ends too."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"the run in {result.folder} has {result.summary['status']}")
        self.result = result


def _interruptible(job: Job, result: Result) -> Result:
    if job.world.max(job.signals.interrupted)[0]:
        raise job.world.shared(Interrupted(result))
    return result


def _require_agreement(world: World, configuration: Configuration) -> None:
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


def _report_inputs(model: Model) -> list[dict[str, Any]]:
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


def _claim_folder(job: Job, configuration: Configuration) -> RunFolder:
    world, settings = job.world, configuration.settings
    folder = RunFolder(settings.output or Path())
    with world.together():
        if world.is_root:
            folder = folder if settings.output else RunFolder.make_new(configuration.case_label)
            job.cleanup.callback(folder.unlock)
            folder.claim(settings.overwrite)
    return RunFolder(world.broadcast(folder.path))


def _check_restartable(folder: RunFolder) -> None:
    if not os.path.exists(folder.path):  # noqa: PTH110 (Path.exists raises where permission is denied)
        raise missing_file(folder.path, "folder")
    folder.check_usable(overwrite=True)
    if not folder.checkpoint.exists() and not folder.previous_checkpoint.exists():
        raise InputError(f"there is no checkpoint in {folder.path}; start the run with `run`")


def _fall_back(job: Job, folder: RunFolder, damage: InputError, request: Request) -> Loaded:
    try:
        loaded = loading.load(job.world, job.cleanup, folder.previous_checkpoint, request)
    except checkpoint.DamagedError as second:
        with job.world.together():
            raise InputError(f"no checkpoint can be used: {damage}, and {second}") from None
    with job.world.together(), files.writing(folder.checkpoint):
        if job.world.is_root:
            progress.warn(f"{damage}; falling back to the previous checkpoint, of step {loaded.header.step}")
            # Out of the way, or the next checkpoint would keep it instead of the sound one.
            if folder.checkpoint.exists():
                folder.checkpoint.replace(files.variant(folder.checkpoint, "damaged"))
    return loaded

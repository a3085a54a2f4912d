"""The Python entry points: they set a run up, or back up, and hand it to the time loop."""

import os
from pathlib import Path
from typing import Any

from dycore import config
from dycore.config import CaseSource, Configuration
from dycore.driver import loading
from dycore.driver.job import Job, new_job
from dycore.driver.model import Model
from dycore.driver.time_loop import Result, TimeLoop
from dycore.errors import InputError, missing_file, unknown
from dycore.io import files, progress
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder
from dycore.io.shared_file import writes_collectively

RESTART_SETTINGS = ("days", "steps", "checkpoint_every", "walltime", "quiet")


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
                writes_collectively(world)  # raises for a bad environment variable
                if output and world.is_root:
                    RunFolder(output).check_usable(overwrite)
            model = Model(configuration, world)
            job.cleanup.callback(model.close)
            model.start()
            model.diagnostics()  # the case's last chance to prove faulty, before anything is written
            folder = _claim_folder(job, configuration)
        return TimeLoop(job, model).begin(folder)


def restart(folder: str | os.PathLike[str], case: CaseSource | None = None, **settings: Any) -> Result:
    """Continue the run in a folder from its newest sound checkpoint, on any rank count.

    Parameters
    ----------
    folder
        The run's folder.
    case
        Needed only for a user's own case that is no longer in the file that it came from.
    **settings
        `days` or `steps`, which count from the start of the first run, `checkpoint_every`, `walltime` and `quiet`.

    Examples
    --------
    >>> restart("runs/jet", days=10)
    """
    with new_job() as job:
        world, run_folder = job.world, RunFolder(Path(folder))
        with job.phase("setup"):
            job.cleanup.callback(run_folder.unlock)
            with world.together():
                for name in settings.keys() - RESTART_SETTINGS:
                    raise unknown("setting of a restart", name, RESTART_SETTINGS)
                writes_collectively(world)
                if world.is_root:
                    _check_restartable(run_folder)
                    run_folder.lock()
            try:
                model, header = loading.load(world, job.cleanup, run_folder.checkpoint, case, settings)
            except checkpoint.DamagedError as damage:
                model, header = _fall_back(job, run_folder, damage, case, settings)
            model.scheme.check_step(model.schedule.dt)
        return TimeLoop(job, model).resume(run_folder, header)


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


def _fall_back(
    job: Job, folder: RunFolder, damage: InputError, case: CaseSource | None, settings: dict[str, Any]
) -> tuple[Model, checkpoint.Header]:
    try:
        model, header = loading.load(job.world, job.cleanup, folder.previous_checkpoint, case, settings)
    except checkpoint.DamagedError as second:
        with job.world.together():
            raise InputError(f"no checkpoint can be used: {damage}, and {second}") from None
    with job.world.together(), files.writing(folder.checkpoint):
        if job.world.is_root:
            progress.warn(f"{damage}; falling back to the previous checkpoint, of step {header.step}")
            # Out of the way, or the next checkpoint would keep it instead of the sound one.
            if folder.checkpoint.exists():
                folder.checkpoint.replace(files.variant(folder.checkpoint, "damaged"))
    return model, header

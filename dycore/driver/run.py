"""The Python entry points: they set a run up, or back up, and hand it to the time loop."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dycore import config
from dycore.config import CaseSource, Configuration
from dycore.driver import planning
from dycore.driver.callbacks import Callback, Callbacks
from dycore.driver.job import Job, new_job
from dycore.driver.model import loading, starting
from dycore.driver.model.interface import Model
from dycore.driver.model.releasing import freeing_memory
from dycore.driver.model.saving import Origin
from dycore.driver.time_loop import Result, TimeLoop
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import World


def run(
    case: CaseSource | None = None, *, comm: Any = None, callbacks: Iterable[Callback] | None = None, **settings: Any
) -> Result:
    """Run a case and record it in a folder. Under mpirun, every rank makes the same call.

    Parameters
    ----------
    case : str, path, case or case class, optional
        A name from `dycore list`, a case of your own or its class, FILE.py or FILE.toml. The default is `williamson5`.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the work; by default all ranks.
    callbacks : list, optional
        Functions that get the `Model` before each output, and may read and set its fields. In a pair such as
        (function, "1h"), a function is called at the start and at that interval instead.
    **settings
        The settings of a run, such as `resolution`, `days`, `dt` in seconds, `set` and `output`. The manual's page
        "Commands and settings" and `dycore run --help` list them. `physics` is a list of `Process` objects.

    Returns
    -------
    Result
        The summary, the folder and the last state.

    Raises
    ------
    dycore.InputError
        If a setting, the case or an input file cannot be used.
    dycore.SolutionError
        If the solution fails. A run that is stopped early returns instead, and its summary says so.
    KeyboardInterrupt
        After Ctrl-C, once the run has stopped with a checkpoint.

    Examples
    --------
    >>> result = dycore.run("williamson2", resolution=4, days=1, set={"alpha": 45}, quiet=True)
    >>> result.summary["errors"]["l2"] < 1e-3
    True
    """
    with freeing_memory():
        return _run(case, comm, callbacks, settings)


def _run(case: CaseSource | None, comm: Any, callbacks: Iterable[Callback] | None, settings: dict[str, Any]) -> Result:
    with new_job(comm) as job:
        world = job.world
        with job.phase("setup"):
            with world.together():
                configuration = config.configure(case, settings)
                output, overwrite = configuration.settings.output, configuration.settings.overwrite
                if output and world.is_root:
                    RunFolder(output).check_usable(overwrite)
            checked = _checked_callbacks(world, callbacks)
            model, inputs = starting.start(world, job.cleanup, checked.landed_on(configuration))
            with world.together():
                checked.check_intervals(model.case)
                planning.check_length(configuration, model.time)
            loading.warn(world, planning.idle_processes(configuration, model.time, model.schedule.end_time))
            view = Model._of_run(model, Origin(configuration, model.diagnostics().invariants, inputs))
            checked.call_all(view)
            folder = _claim_folder(job, configuration)
        return _interruptible(job, TimeLoop(job, model, checked, view).begin(folder, inputs))


def restart(
    folder: str | os.PathLike[str],
    case: CaseSource | None = None,
    *,
    comm: Any = None,
    callbacks: Iterable[Callback] | None = None,
    **settings: Any,
) -> Result:
    """Continue the run in a folder from its newest sound checkpoint, on any rank count.

    The result is bitwise identical to that of a run without the interruption.

    Parameters
    ----------
    folder : str or path
        The run's folder.
    case : case or case class, optional
        Needed only for a case of your own that is no longer in the file that it came from, or that never had one.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the work; by default all ranks.
    callbacks : list, optional
        As for `run`. A callback is not called again for the time of the checkpoint.
    **settings
        `days` or `steps`, which count from the start of the first run; `dt` in seconds, `cfl` or `adaptive`, for
        another step from here on; `checkpoint_every`, `checkpoint_walltime`, `walltime` and `quiet`. `physics` supplies
        those of the run's processes that cannot be found in a file.

    Returns
    -------
    Result
        As from `run`, which also raises the same errors.

    Examples
    --------
    >>> first = dycore.run("galewsky", resolution=4, days=1, quiet=True)
    >>> dycore.restart(first.folder, days=2, quiet=True).summary["status"]
    'finished'
    """
    with freeing_memory():
        return _restart(RunFolder(Path(folder)), case, comm, callbacks, settings)


def _restart(
    run_folder: RunFolder,
    case: CaseSource | None,
    comm: Any,
    callbacks: Iterable[Callback] | None,
    settings: dict[str, Any],
) -> Result:
    with new_job(comm) as job:
        world = job.world
        with job.phase("setup"):
            job.cleanup.callback(run_folder.unlock)
            checked = _checked_callbacks(world, callbacks)
            model, header, new_step = loading.load_folder(world, job.cleanup, run_folder, case, settings, lock=True)
            with world.together():
                checked.check_intervals(model.case)
            loading.warn(world, model.configuration.warnings)
            model.control.configuration = checked.landed_on(model.configuration)
            origin = Origin(model.configuration, header.initial_invariants, header.inputs)
        loop = TimeLoop(job, model, checked, Model._of_run(model, origin))
        return _interruptible(job, loop.resume(run_folder, header, new_step))


def _checked_callbacks(world: World, callbacks: Iterable[Callback] | None) -> Callbacks:
    with world.together():
        checked = Callbacks(callbacks)
    world.require_same({"the list of the callbacks' intervals": checked.intervals})
    return checked


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised once the run has stopped with a checkpoint, so that the calling program ends too."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"the run in {result.folder} has {result.summary['status']}")
        self.result = result


def _interruptible(job: Job, result: Result) -> Result:
    if job.world.max(job.signals.interrupted)[0]:
        raise job.world.shared(Interrupted(result))
    return result


def _claim_folder(job: Job, configuration: Configuration) -> RunFolder:
    world, settings = job.world, configuration.settings
    folder = RunFolder(settings.output or Path())
    with world.together():
        if world.is_root:
            folder = folder if settings.output else RunFolder.make_new(configuration.case_label)
            job.cleanup.callback(folder.unlock)
            folder.claim(settings.overwrite)
    return RunFolder(world.broadcast(folder.path))

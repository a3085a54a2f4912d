"""Launches a study's runs one after another, or writes a job for each rank count."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dycore.batch import schedulers, scripts
from dycore.batch.schedulers import Scheduler
from dycore.batch.site import Site
from dycore.errors import InputError
from dycore.io import files
from dycore.io.run_folder import RunFolder
from dycore.studies.scaling.study import Study

LOG = "log.txt"
LAUNCH_RECORD = "launch.json"

# Open MPI 4 and 5 refuse more ranks than cores without these.
OVERSUBSCRIBE = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}


class NoResultError(Exception):
    """Says why a run has no timing."""


def result(folder: RunFolder, ranks: int) -> dict[str, Any]:
    """A run's summary, with the cores that it had."""
    if not (folder.path / LOG).exists():
        raise NoResultError("has not run")
    try:
        found = json.loads(folder.summary.read_text()) | json.loads((folder.path / LAUNCH_RECORD).read_text())
        if found["status"] != "finished":
            raise NoResultError(f"{found['status']}: {found.get('message', 'a signal ended it early')}")
        if found["ranks"] != ranks:
            raise NoResultError(f"ran on {found['ranks']} rank(s); check the launcher")
    except (OSError, ValueError, LookupError, TypeError):
        raise NoResultError(f"has not finished; {folder.path / LOG} says: {_gist(folder.path / LOG)}") from None
    return found


def _gist(log: Path) -> str:
    """Our own error where there is one, or else how the launcher's complaint begins."""
    lines: list[str] = []
    with suppress(OSError):
        lines = [line.strip() for line in log.read_text(errors="replace").splitlines() if line.strip("- ")]
    return next((line for line in lines if line.startswith("dycore: error")), lines[0] if lines else "nothing")


def launcher_words(study: Study) -> list[str]:
    words = shlex.split(study.launcher or schedulers.present_launcher())
    if not shutil.which(words[0]):
        raise InputError(f"there is no launcher {words[0]!r} on the path; load MPI, or name one with --launcher")
    return words


def launch(study: Study, counts: Sequence[int], say: Callable[[str], None]) -> bool:
    """Do the runs that have no result yet, and say whether all have one now."""
    launcher = launcher_words(study)
    cores = study.cores or schedulers.allocated_cores() or local_cores()
    failed = set()
    # Repeats outermost, so that a slow spell of the machine does not fall on one rank count.
    for repeat in range(study.repeats):
        for ranks in counts:
            folder = study.run_folder(ranks, repeat)
            if ranks in failed or not _why_no_result(folder, ranks):
                continue
            say(f"running on {ranks} rank(s), {repeat + 1} of {study.repeats}")
            _run(study, launcher, ranks, cores, folder)
            if reason := _why_no_result(folder, ranks):
                say(f"  {reason}")
                failed.add(ranks)
    return not failed


def _why_no_result(folder: RunFolder, ranks: int) -> str:
    try:
        result(folder, ranks)
    except NoResultError as reason:
        return str(reason)
    return ""


def _run(study: Study, launcher: list[str], ranks: int, cores: int, folder: RunFolder) -> None:
    settings = study.configuration(ranks).settings
    placing = ["-n", str(ranks)]
    if study.ranks_per_node and Path(launcher[0]).name == "srun":  # which would spread them over the whole job
        placing.append(f"--nodes={-(-ranks // study.ranks_per_node)}")
    model = [study.python or sys.executable, "-m", "dycore", "run", str(study.folder.absolute() / "settings.toml")]
    options = [f"--resolution={settings.resolution}", *([f"--dt={settings.dt!r}"] if settings.dt else [])]
    command = [*launcher, *placing, *model, *options, f"--output={folder.path.absolute()}", "--overwrite", "--quiet"]
    with files.writing(folder.path):
        folder.path.mkdir(parents=True, exist_ok=True)
        folder.summary.unlink(missing_ok=True)
        files.replace_text(folder.path / LAUNCH_RECORD, json.dumps({"cores": cores, "command": command}) + "\n")
        with (folder.path / LOG).open("w") as log:
            environment = {**(OVERSUBSCRIBE if ranks > cores else {}), **os.environ}
            subprocess.run(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment, check=False)
        # Their writing was timed, and nothing restarts from them.
        for checkpoint in (folder.checkpoint, folder.previous_checkpoint):
            checkpoint.unlink(missing_ok=True)


def local_cores() -> int:
    """The cores that this process may use. Hardware threads that share a core count once."""
    try:
        cpus = os.sched_getaffinity(0)
    except AttributeError:  # not Linux
        return os.cpu_count() or 1
    try:
        return len({Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings").read_text() for cpu in cpus})
    except OSError:
        return len(cpus)


def job_scripts(study: Study, scheduler: Scheduler, site: Site) -> dict[Path, str]:
    """One for each rank count, so that no job holds nodes that it does not use."""
    return {
        study.folder / f"ranks-{ranks}.{scheduler.name}": scripts.sweep_script(
            scheduler, site, f"dycore-{ranks}", ranks, ["launch", str(study.folder.absolute()), f"--ranks={ranks}"]
        )
        for ranks in study.ranks
    }

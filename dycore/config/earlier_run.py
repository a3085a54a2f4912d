"""What the settings need to know of the run that `start_from` names. Only its checkpoint's header is read."""

import os
from pathlib import Path
from typing import Any

from dycore import cases
from dycore.config import owners, settings_file
from dycore.errors import InputError, missing_file
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import World
from dycore.parameters import declared_parameters


def checkpoint_of(folder: Path) -> Path:
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises where permission is denied)
        raise missing_file(folder, "folder")
    run = RunFolder(folder)
    for path in filter(os.path.exists, (run.checkpoint, run.previous_checkpoint)):
        return path
    raise InputError(f"start_from needs a run or a saved model, and there is no checkpoint in {folder}")


def case_settings(folder: Path) -> dict[str, Any]:
    """The settings that name that run's case and its physics, with their parameters."""
    stored = settings_file.loads(checkpoint.read_header(World(), checkpoint_of(folder)).configuration)
    own = declared_parameters(cases.find(stored["case"]))
    parameters = {
        name: value
        for name, value in owners.flattened(stored.get("set", {}), own).items()
        if name in own or name.rpartition(".")[0] not in ("", stored["scheme"])
    }
    return {"case": stored["case"], "set": parameters} | {name: stored[name] for name in stored.keys() & {"physics"}}


def time_reached(folder: Path, seconds_per_day: float) -> float:
    """The model time of that run's last state in seconds, to within a step."""
    header = checkpoint.read_header(World(), checkpoint_of(folder))
    step, time, dt = [(0, 0.0, settings_file.loads(header.configuration)["dt"]), *header.step_changes][-1]
    return max(time + (header.step - step) * dt, header.recorded_until * seconds_per_day)

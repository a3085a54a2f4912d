"""Brings a model back from a checkpoint, with the changes that a restart asks for."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from dycore import config, user_file
from dycore.arrays import Shapes
from dycore.config import CaseSource, owners, settings_file
from dycore.config.process_list import with_supplied
from dycore.config.settings import LENGTH, STEP
from dycore.driver.model.agreement import MAY_DIFFER, require_agreement
from dycore.driver.model.core import ModelCore
from dycore.driver.stepping.schedule import Schedule, StepChange
from dycore.errors import InputError, missing_file, unknown
from dycore.io import files, progress
from dycore.io.output import diagnostics_table
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RESTART_PATIENCE, RunFolder
from dycore.parallel.world import World
from dycore.physics.process import Process

RESTART_GROUPS = (LENGTH, STEP, ("checkpoint_every",), ("checkpoint_walltime",), ("walltime",), ("quiet",))
RESTART_SETTINGS = tuple(name for group in RESTART_GROUPS for name in group)
PHYSICS_STATE = ("kept_", "diagnosed_", "tracer_named_", "physics_clock")  # how its names in a checkpoint begin


class Request(NamedTuple):
    """What a restart has in place of the stored case and settings."""

    case: CaseSource | None = None
    settings: Mapping[str, Any] = {}
    run_toml: Path | None = None  # which the user may have edited
    spare_processes: Sequence[Process] = ()  # to stand in for stored processes of the same classes


class Loaded(NamedTuple):
    model: ModelCore
    header: checkpoint.Header
    new_step: bool  # whether the request asks for one

    def take_last_step(self) -> None:
        """A finished run's checkpoint lies before its last, shorter step."""
        model = self.model
        if model.day < self.header.recorded_until == model.schedule.end_time / model.case.seconds_per_day:
            model.advance(model.schedule.steps)


def load_folder(
    world: World,
    cleanup: ExitStack,
    folder: RunFolder,
    case: CaseSource | None,
    settings: Mapping[str, Any],
    lock: bool = False,
    spare_processes: Sequence[Process] = (),
) -> Loaded:
    """Load the newest sound checkpoint. The folder may change only with `lock`, for a job that writes there."""
    world.require_same({"folder": str(folder.path)})
    with world.together():
        for name in settings.keys() - {*RESTART_SETTINGS, "physics"}:
            raise unknown("setting of a restart", name, RESTART_SETTINGS)
        if world.is_root:
            _check_restartable(folder, lock)
    request = Request(case, settings, folder.settings, spare_processes)
    world.require_same({name: settings.get(name) for name in RESTART_SETTINGS if name not in MAY_DIFFER})
    try:
        loaded = load(world, cleanup, folder.checkpoint, request)
    except checkpoint.DamagedError as damage:
        try:
            loaded = load(world, cleanup, folder.previous_checkpoint, request)
        except checkpoint.DamagedError as second:
            raise world.shared(InputError(f"no checkpoint can be used: {damage}, and {second}")) from None
        with world.together(), files.writing(folder.checkpoint):
            if world.is_root:
                progress.warn(f"{damage}; falling back to the previous checkpoint, of step {loaded.header.step}")
                # Out of the way, or the next checkpoint would keep it instead of the sound one.
                if lock and folder.checkpoint.exists():
                    folder.checkpoint.replace(files.variant(folder.checkpoint, "damaged"))
    require_agreement(world, loaded.model.configuration)
    return loaded


def warn(world: World, warnings: Sequence[str]) -> None:
    for warning in warnings if world.is_root else ():
        progress.warn(warning)


def doubts(world: World, folder: RunFolder, model: ModelCore) -> list[str]:
    """A warning on rank 0 if a model that was loaded from a folder may not be where that run has got to."""
    if not (world.is_root and folder.diagnostics.exists()):  # a saved model has no records
        return []
    label, reasons = model.case.time_label, []
    try:
        if (status := json.loads(folder.summary.read_text())["status"]) == "failed":
            reasons.append(f"that run has {status}")
    except (OSError, ValueError, LookupError, TypeError):
        reasons.append("that run was killed or is still going")
    with suppress(InputError, LookupError):
        if (last := diagnostics_table.read(folder.diagnostics)["time"][-1]) > model.day:
            reasons.append(f"it has records up to {label} {last:.6g}")
    if not reasons:
        return []
    return [f"the last checkpoint in {folder.path} is of {label} {model.day:.6g}, but {' and '.join(reasons)}"]


def _check_restartable(folder: RunFolder, lock: bool) -> None:
    if not os.path.exists(folder.path):  # noqa: PTH110 (Path.exists raises where permission is denied)
        raise missing_file(folder.path, "folder")
    if lock:
        folder.check_usable(overwrite=True)
    if not any(map(os.path.exists, (folder.checkpoint, folder.previous_checkpoint))):
        raise InputError(f"there is no checkpoint in {folder.path}; start the run with `run`")
    if lock:
        folder.lock(RESTART_PATIENCE)


def load(world: World, cleanup: ExitStack, path: Path, request: Request) -> Loaded:
    """Closing the model is left to `cleanup`."""
    header = checkpoint.read_header(world, path)
    shapes = checkpoint.read_shapes(world, path)
    on_disk: dict[str, Any] = {}
    with world.together():
        if world.is_root and request.run_toml and request.run_toml.exists():
            on_disk = settings_file.read(request.run_toml)
            settings_file.take_format(on_disk, request.run_toml, stored=True)
    on_disk = world.broadcast(on_disk)
    with world.together():
        stored = settings_file.loads(header.configuration)
        version = settings_file.take_format(stored, path, stored=True)
        changes = config.merge(_edits(on_disk, stored), {**request.settings, "physics": _physics(stored, request)})
        given = config.merge(stored, changes) | ({"case": None} if request.case else {})
        configuration = config.configure(request.case, given, shapes, version)
        if configuration.case_label != user_file.class_name(stored["case"]):
            raise InputError(f"{path} holds the case {stored['case']}, not {configuration.case_label}")
        _refuse_other_edits(request.run_toml, on_disk, stored, configuration.resolved(stored["dt"]))
        schedule = Schedule(configuration, stored["dt"], [StepChange(*change) for change in header.step_changes])
        _check_length(schedule, header, configuration)
    model = ModelCore(configuration, world)
    cleanup.callback(model.close)
    with world.together():
        _check_same_physics(path, shapes, model.state_shapes())
    model.restore(checkpoint.read_state(world, path, model.state_shapes()), schedule, header.step)
    if model.averages:
        model.averages.note_record(header.recorded_until)
    return Loaded(model, header, bool(changes.keys() & STEP))


def _check_same_physics(path: Path, stored: Shapes, needed: Shapes) -> None:
    """A checkpoint that does not suit an edited process is not damaged."""
    for name in (name for name in stored | needed if name.startswith(PHYSICS_STATE)):
        if name not in stored or name not in needed or stored[name][1:] != needed[name][1:]:
            raise InputError(
                f"the processes or their fields are no longer those of {path}, as its variable {name} shows; "
                "undo the change"
            )


def _physics(stored: Mapping[str, Any], request: Request) -> list[dict[str, Any]] | None:
    """The stored list of processes, with the classes that the request supplies."""
    supplied = request.settings.get("physics")
    if "physics" not in stored and supplied is None:
        return None
    if supplied is None:
        return with_supplied(stored["physics"], request.spare_processes, strict=False)
    if "physics" not in stored:
        raise InputError("the run has its case's own physics; to change that, start a run with start_from")
    return with_supplied(stored["physics"], supplied, strict=True)


def _edits(on_disk: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """Those settings of run.toml that differ from the checkpoint's, and that a restart can take."""
    changed = {name for name in (*RESTART_SETTINGS, "case") if on_disk and on_disk.get(name) != stored.get(name)}
    names = {name for group in (*RESTART_GROUPS, ("case",)) if changed & {*group} for name in group}
    if "dt" not in changed and "cfl" in changed:
        names.discard("dt")  # it is only the step that the old CFL number gave
    edits = {name: on_disk[name] for name in names if name in on_disk}
    return {"adaptive": True} | edits if changed & {*STEP} and not edits.keys() & STEP else edits


def _refuse_other_edits(path: Path | None, on_disk: Mapping[str, Any], *accepted: Mapping[str, Any]) -> None:
    def flat(settings: Mapping[str, Any]) -> dict[str, Any]:
        parameters = settings.get("set")
        return (
            {**settings, **owners.flattened(parameters), "set": None}
            if isinstance(parameters, Mapping)
            else {**settings}
        )

    known = [flat(settings) for settings in accepted]
    for name, value in flat(on_disk).items():
        if name not in (*RESTART_SETTINGS, "case") and not any(
            _is_same(value, settings.get(name)) for settings in known
        ):
            was = f"has {known[-1][name]!r}" if name in known[-1] else "does not"
            raise InputError(
                f"{path} has {name} = {value!r}, but the checkpoint {was}; a restart can change only "
                f"{', '.join(RESTART_SETTINGS)}: undo the edit, or start a new run from that file"
            )


def _is_same(first: Any, second: Any) -> bool:
    return first == second or repr(first) == repr(second)  # the latter for NaN


def _check_length(schedule: Schedule, header: checkpoint.Header, configuration: config.Configuration) -> None:
    case, changed_at = configuration.case, schedule.changes[-1].time if schedule.changes else 0.0
    end = schedule.end_time / case.seconds_per_day
    if schedule.whole_steps < header.step or end < header.recorded_until or schedule.end_time < changed_at:
        reached = max(header.recorded_until, schedule.time_of_whole(header.step) / case.seconds_per_day)
        raise InputError(
            f"the run is already at step {header.step}, {case.time_label} {reached:.6g}; "
            "--days and --steps count from the start of the first run"
        )

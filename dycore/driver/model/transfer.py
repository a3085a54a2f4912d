"""Starts a model from the last state of another run, which may have another resolution, degree or scheme.

Each group of ranks loads its own copy of that run, so that no rank holds more than a bounded share of it. A rank's
points go round its group, and every rank samples those that it owns.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.config import Configuration, earlier_run, settings_file
from dycore.driver.model import loading
from dycore.driver.model.core import ModelCore
from dycore.equations.catalogue import Catalogue, Role, Source
from dycore.errors import InputError
from dycore.grids.protocol import Points
from dycore.io import progress
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import World

VALUES_PER_RANK = 1 << 22  # of the other run's checkpoint
PIECE_POINTS = 1 << 15


def take_over(model: ModelCore) -> float:
    """Replace the model's prognostic fields, and return their time. Collective."""
    world, case, settings = model.world, model.case, model.configuration.settings
    assert settings.start_from is not None
    with world.together():
        path = earlier_run.checkpoint_of(settings.start_from)
        if settings.output and settings.output.resolve() == settings.start_from.resolve():
            raise InputError(f"{settings.output} holds the run to start from; choose another --output")
    values = sum(map(math.prod, checkpoint.read_shapes(world, path).values()))
    label = settings_file.loads(checkpoint.read_header(world, path).configuration)["case"].rpartition(":")[2]
    # A user's class need not be in a file.
    source = type(case) if label == model.configuration.case_label else None
    ours = model.scheme.fields()
    with world.in_groups(-(-values // VALUES_PER_RANK)) as group, world.together():
        with group.ending_job_on_error(), ExitStack() as cleanup:
            spare = [process for _, process in model.configuration.physics.processes]
            loaded = loading.load_folder(group, cleanup, RunFolder(settings.start_from), source, {}, False, spare)
            loaded.take_last_step()
            earlier = loaded.model
            with group.together():
                _check_alike(model, earlier, settings.start_from)
            theirs = _at_points(group, model.scheme.grid.points, partial(_sampled, earlier))
        if case.equations.adapted:
            theirs = case.equations.adapted(case, earlier.case, theirs, ours)
        fields = {name: theirs[name] for name in _alike(model.configuration.catalogue, earlier.configuration.catalogue)}
        model.check_positive(fields)
    model.replace_fields(fields)
    return earlier.time


def _check_alike(model: ModelCore, earlier: ModelCore, folder: Path) -> None:
    ours, theirs = model.case, earlier.case
    if ours.equations.name != theirs.equations.name:
        raise InputError(f"{folder} solves {theirs.equations.name}, and this case {ours.equations.name}")
    if ours.equations.on_sphere:
        for each in (model, earlier):
            each.configuration.check_latlon("start_from")
    for name in ours.equations.constants if model.world.is_root else ():
        if (was := getattr(theirs, name)) != (now := getattr(ours, name)):
            progress.warn(f"{folder} was made with {name}={was!r}, but this run has {name}={now!r}")
    if theirs.tracer_count < ours.tracer_count and model.world.is_root:
        progress.warn(f"{folder} has {theirs.tracer_count} tracer(s); the others start as the case gives them")
    for warning in _check_declared(model.configuration, earlier.configuration, folder):
        if model.world.is_root:
            progress.warn(warning)


def _check_declared(ours: Configuration, theirs: Configuration, folder: Path) -> list[str]:
    """Refuse a field of a process that means something else in the earlier run. Returns warnings about lost state."""
    warnings = []
    for name, declared in ours.declared.items():
        if declared.entry.role is Role.DIAGNOSTIC:
            continue
        if name in theirs.catalogue.standard:
            was, now = _described(theirs.catalogue, name), _described(ours.catalogue, name)
            if was != now:
                raise InputError(f"{folder} has {name} {was}, but this run has it {now}")
        else:
            warnings.append(f"{folder} has no {name}, so it starts from its initial value")
    for name, declared in theirs.declared.items():
        if declared.entry.role is not Role.DIAGNOSTIC and name not in ours.catalogue.settable:
            warnings.append(f"{folder} has {name}, which is dropped, since no process of this run declares it")
    return warnings


def _alike(ours: Catalogue, theirs: Catalogue) -> list[str]:
    """The fields that can be taken over."""
    shared = [name for name in ours.settable if name in theirs.standard]
    return [
        name
        for name in shared
        if ours[name].source is Source.SCHEME or _described(ours, name) == _described(theirs, name)
    ]


def _described(catalogue: Catalogue, name: str) -> str:
    """What must agree between two runs. Fields move to other layers, but not to other interfaces."""
    info = catalogue[name].info
    if info.on_interfaces:
        return f"in {info.units} on {catalogue.layers + 1} interfaces"
    return f"in {info.units} on layers" if info.layered else f"in {info.units}"


def _sampled(earlier: ModelCore, lon: Floats, lat: Floats) -> Fields:
    """The earlier run's standard fields at this rank's locations, whichever rank owns them. Collective."""
    world, grid, standard = earlier.world, earlier.scheme.grid, earlier.configuration.catalogue.standard
    fields = {name: values for name, values in earlier.fields().items() if name in standard}
    found: Fields = {name: np.full((*values.shape[:-1], len(lon)), np.nan) for name, values in fields.items()}
    for _ in range(world.size):
        owned = grid.owns(lon, lat)
        for name, values in earlier.sample(fields, lon[owned], lat[owned]).items():
            found[name][..., owned] = values
        lon, lat, found = world.pass_on((lon, lat, found))
    return found


def _at_points(group: World, points: Points, sampled: Callable[[Floats, Floats], Fields]) -> Fields:
    """The sampled fields as the new scheme represents them. Collective.

    A scheme of cell means asks for a quadrature's points. One pass notes those, and a second supplies their values.
    """
    if points.represent is None:
        return sampled(points.lon, points.lat)
    names, parts, count = [*sampled(points.lon[:0], points.lat[:0])], [], len(points.lon)
    for start in range(0, int(group.max(count)[0]), PIECE_POINTS):
        part, asked = slice(min(start, count), min(start + PIECE_POINTS, count)), list[tuple[Floats, Floats]]()
        points.represent(part, partial(_noted, asked, names))
        found = sampled(*(np.concatenate([pair[k].ravel() for pair in asked]) for k in (0, 1)))
        parts.append(points.represent(part, partial(_answered, found)) or {})
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def _noted(asked: list[tuple[Floats, Floats]], names: list[str], lon: Floats, lat: Floats) -> Fields:
    asked.append((lon, lat))
    return {name: np.ones(lon.shape) for name in names}


def _answered(found: Fields, lon: Floats, lat: Floats) -> Fields:
    """Takes the next values out of `found`."""
    answer = {name: values[: lon.size].reshape(lon.shape) for name, values in found.items()}
    found.update({name: values[lon.size :] for name, values in found.items()})
    return answer

"""Starts a model from the last state of another run, which may have another resolution, degree or scheme.

Each group of ranks loads its own copy of that run, so that no rank holds more than a bounded share of it. A rank's
points go round its group, and every rank samples those that it owns.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np

from dycore import user_file
from dycore.arrays import Fields, Floats
from dycore.config import earlier_run, settings_file
from dycore.driver.model import compatibility, loading
from dycore.driver.model.core import ModelCore
from dycore.equations.layered import layers_of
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
    stored, folder = (
        settings_file.loads(checkpoint.read_header(world, path).configuration),
        RunFolder(settings.start_from),
    )
    # A user's class need not be in a file.
    source = type(case) if user_file.class_name(stored["case"]) == model.configuration.case_label else None
    spare = [process for _, process in model.configuration.physics.processes]
    # On the same grid all ranks load one copy, so that each gets the very points that it has here.
    may_share_grid = all(stored[name] == getattr(settings, name) for name in earlier_run.GRID_SETTINGS)
    ours = model.scheme.fields()
    with world.in_groups(world.size if may_share_grid else -(-values // VALUES_PER_RANK)) as group, world.together():
        with group.ending_job_on_error(), ExitStack() as cleanup:
            loaded = loading.load_folder(group, cleanup, folder, source, {}, spare_processes=spare)
            loaded.take_last_step()
            earlier = loaded.model
            with group.together():
                warnings = compatibility.check(model.configuration, earlier.configuration, folder.path)
            loading.warn(world, [*loading.doubts(world, folder, earlier), *warnings])
            is_same_grid = may_share_grid and _has_same_points(model, earlier)
            theirs = _standard(earlier) if is_same_grid else _at_points(group, model.points, partial(_sampled, earlier))
            on_cells = _on_same_cells(model, earlier) if is_same_grid else {}
        if case.equations.adapted:
            theirs = case.equations.adapted(case, earlier.case, theirs, ours)
        names = compatibility.shared_fields(model.configuration.catalogue, earlier.configuration.catalogue)
        model.check_positive(fields := {name: theirs[name] for name in names})
    model.replace_fields(fields)
    model.coupling.replace_in_own_columns({name: on_cells[name] for name in names if name in on_cells})
    how = "on the same grid" if is_same_grid else "interpolated from its grid"
    progress.Progress(settings.quiet or not world.is_root).say(
        f"starting from {case.time_label} {earlier.day:.6g} of {folder.path}, {how}"
    )
    return earlier.time


def _has_same_points(model: ModelCore, earlier: ModelCore) -> bool:
    same = all(np.array_equal(ours, theirs) for ours, theirs in zip(model.points[:2], earlier.points[:2], strict=True))
    return not earlier.world.max(not same)[0]


def _on_same_cells(model: ModelCore, earlier: ModelCore) -> Fields:
    """The fields of processes that can be taken over cell by cell. The nodes do not show them exactly."""
    ours, theirs = model.scheme.cells, earlier.scheme.cells
    if not (ours and theirs and ours.count == theirs.count):
        return {}
    own, other = layers_of(model.case), layers_of(earlier.case)
    same_layers = own and other and np.array_equal(own.a, other.a) and np.array_equal(own.b, other.b)
    return {
        name: values for name, values in earlier.coupling.in_own_columns().items() if same_layers or values.ndim == 1
    }


def _standard(earlier: ModelCore) -> Fields:
    fields = earlier.fields()
    return {name: fields[name] for name in earlier.configuration.catalogue.standard}


def _sampled(earlier: ModelCore, lon: Floats, lat: Floats) -> Fields:
    """The earlier run's standard fields at this rank's locations, whichever rank owns them. Collective."""
    world, grid, fields = earlier.world, earlier.scheme.grid, _standard(earlier)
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

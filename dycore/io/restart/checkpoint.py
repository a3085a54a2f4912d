"""Checkpoints: a scheme's state in global order, with all that a restart needs (docs/files.md)."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from dycore.arrays import Fields
from dycore.errors import InputError, reason
from dycore.io import files
from dycore.io.run_folder import RunFolder
from dycore.io.shared_file import add_variable, whole_or_removed, writes_collectively
from dycore.parallel.partition import Partition
from dycore.parallel.reductions import global_hash, offset
from dycore.parallel.world import World

FORMAT = 3

# As the first length of an array that may be absent, or have any: the ranks take near-equal ranges of it.
EVEN_SHARE = -1


class DamagedError(InputError):
    """A checkpoint cannot be read, or is not what was written."""


@dataclass(frozen=True)
class Header:
    configuration: str  # the text of run.toml
    step: int
    recorded_until: float  # the time of the last record in the history and diagnostics, in days
    initial_invariants: dict[str, float]
    step_changes: Sequence[Sequence[Any]] = ()  # each a step, its time, and the dt from there on
    inputs: Sequence[Mapping[str, Any]] = ()  # what the case read from files


def _checksum(configuration: str, progress: str, state_hash: str) -> str:
    return hashlib.sha256("\n".join((configuration, progress, state_hash)).encode()).hexdigest()


def write(world: World, folder: RunFolder, header: Header, state: Fields) -> None:
    """Write aside, sync and rename, keeping the previous one: at every moment a whole checkpoint exists."""
    partial = files.aside(folder.checkpoint)
    shapes = {name: (world.sum(len(array)), *array.shape[1:]) for name, array in state.items()}
    sizes = [8 * math.prod(shape) for shape in shapes.values()]
    progress = json.dumps({name: value for name, value in vars(header).items() if name != "configuration"})
    state_hash = global_hash(world, state)

    def define(data: Any) -> None:
        data.setncatts(
            {
                "title": "dycore checkpoint",
                "dycore_format": np.int32(FORMAT),
                "configuration": header.configuration,
                "progress": progress,
                "state_hash": state_hash,
                "checksum": _checksum(header.configuration, progress, state_hash),
            }
        )
        for name, shape in shapes.items():
            dimensions = tuple(data.createDimension(f"{name}_{k}", size).name for k, size in enumerate(shape))
            add_variable(data, name, "f8", dimensions, {})

    with world.together(), files.writing(partial):
        if world.is_root:
            partial.unlink(missing_ok=True)
            files.require_space(folder.checkpoint, sum(sizes))
    with whole_or_removed(world, partial, writes_collectively(world), max(sizes), define, len(state)) as file:
        for name, array in state.items():
            file.write(name, array)
    with world.together(), files.writing(folder.checkpoint):
        if world.is_root:
            files.sync(partial)
            if folder.checkpoint.exists():
                folder.checkpoint.replace(folder.previous_checkpoint)
            partial.replace(folder.checkpoint)
            files.sync(folder.path)


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    try:
        with netCDF4.Dataset(path.absolute()) as data:
            data.set_auto_maskandscale(False)
            yield data
    except InputError:
        raise
    except FileNotFoundError:
        raise DamagedError(f"{path} is missing") from None
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError) as error:
        if obstacle := files.obstacle(path):
            raise InputError(f"cannot read {path}: {obstacle}") from None
        raise DamagedError(f"{path} is damaged ({reason(error)})") from None


def read_header(world: World, path: Path) -> Header:
    header: Any = None
    with world.together():
        if world.is_root:
            with _reading(path) as data:
                if data.dycore_format > FORMAT:
                    raise InputError(f"{path} has format {data.dycore_format}, which needs a newer dycore")
                if data.checksum != _checksum(data.configuration, data.progress, data.state_hash):
                    raise ValueError("its header does not match its checksum")
                header = Header(data.configuration, **json.loads(data.progress))
    return world.broadcast(header)


def read_shapes(world: World, path: Path) -> dict[str, tuple[int, ...]]:
    shapes = {}
    with world.together():
        if world.is_root:
            with _reading(path) as data:
                shapes = {name: variable.shape for name, variable in data.variables.items()}
    return world.broadcast(shapes)


def read_state(world: World, path: Path, shapes: Mapping[str, tuple[int, ...]]) -> Fields:
    """This rank's ranges of the arrays, which have these shapes here."""
    offsets = {name: offset(world, shape[0]) for name, shape in shapes.items()}
    state = {}
    with world.together(), _reading(path) as data:
        expected = data.state_hash
        for name, (count, *rest) in shapes.items():
            first, total = offsets[name]
            if count == EVEN_SHARE:
                if name not in data.variables:
                    continue
                total = len(data[name])
                share = Partition(total, world.size).range_of(world.rank)
                first, count = share.start, len(share)
            if data[name].shape != (total, *rest):
                raise ValueError(f"{name} has the shape {data[name].shape}, not {(total, *rest)}")
            state[name] = np.asarray(data[name][first : first + count], np.float64).reshape(count, *rest)
    found = global_hash(world, state)
    with world.together():
        if found != expected:
            raise DamagedError(f"{path} is damaged (its data do not match its checksum)")
    return state

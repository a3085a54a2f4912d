"""Numbers that are the same on all ranks, as an array of a model's state. Rank 0 holds them, and the others none."""

from collections.abc import Iterable

import numpy as np

from dycore.arrays import Floats
from dycore.parallel.world import World


def shape_of_numbers(world: World, count: int) -> tuple[int]:
    return (count if world.is_root else 0,)


def stored_numbers(world: World, numbers: Iterable[float]) -> Floats:
    return np.array([*numbers] if world.is_root else [], np.float64)


def restored_numbers(world: World, stored: Floats) -> list[float]:
    """The numbers, on all ranks. It is MPI-collective."""
    return world.broadcast(stored.tolist())

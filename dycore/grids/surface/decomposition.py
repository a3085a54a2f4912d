"""Which triangle lies across each side that a rank shares with another.

Each rank holds a contiguous range of the triangles. Its sides are numbered 3 x triangle + side, from 0.
"""

import numpy as np

from dycore.arrays import Integers
from dycore.grids.surface.triangulation import facing_sides
from dycore.parallel import petsc
from dycore.parallel.partition import Partition, Traffic
from dycore.parallel.world import World


def sides_across(world: World, corners: Integers) -> tuple[Integers, Integers]:
    """For each of this rank's sides, the rank that has the side facing it, and that side's number. Collective."""
    facing = facing_sides(corners)
    owner, boundary = np.full(len(facing), world.rank), np.flatnonzero(facing < 0)
    if world.size > 1:
        ends = np.sort([corners.ravel()[boundary], np.roll(corners, -1, axis=1).ravel()[boundary]], axis=0)
        owner[boundary], facing[boundary] = petsc.rendezvous(world, ends, np.array([owner[boundary], boundary]))
    return owner, facing


def side_traffic(corners: Integers, ranks: int, bytes_per_side: int) -> Traffic:
    """The messages of one halo exchange of triangle sides. Not collective."""
    owner = Partition(len(corners), ranks).locate(np.arange(len(corners)))[0]
    beyond = owner[facing_sides(corners).reshape(-1, 3) // 3]
    remote = beyond != owner[:, None]
    neighbours = np.unique((owner[:, None] * ranks + beyond)[remote]) // ranks
    sides, on_boundary = np.bincount(owner, remote.sum(axis=1)), np.bincount(owner, remote.any(axis=1))
    return Traffic(
        np.bincount(neighbours, minlength=ranks), sides * bytes_per_side, 1 - on_boundary / np.bincount(owner), True
    )

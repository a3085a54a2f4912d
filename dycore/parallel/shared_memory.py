"""Halo exchange through a shared-memory window, for small halos on one node, where MPI's overhead dominates."""

from typing import Any

import numpy as np

from dycore._kernels.halo import SharedMemoryExchange
from dycore.arrays import Floats, Integers
from dycore.parallel.world import World
from dycore.parameters import from_environment

MOST_BYTES = 1 << 16  # that a rank sends; beyond it the gain is slight, and containers allow little shared memory
PAGE = 4096  # the counter and each buffer have pages of their own, or prefetching would take lines that are in use


def allowed() -> bool:
    """DYCORE_HALO=petsc leaves every halo to the star forest."""
    return from_environment("DYCORE_HALO", ("auto", "petsc")) != "petsc"


def allocate(world: World, sent_bytes: int) -> Any:
    """A shared-memory window with a segment for each rank, or None where PETSc must serve. Collective."""
    from mpi4py import MPI

    most_bytes, refused = world.max(sent_bytes, world.ranks_on_node < world.size or not allowed())
    if refused or most_bytes > MOST_BYTES:
        return None
    pages = -(-int(most_bytes) // PAGE)
    try:
        window = MPI.Win.Allocate_shared((2 + 2 * pages) * PAGE, comm=world.comm)
    except MPI.Exception:  # a site may have switched MPI's shared windows off
        return None
    np.frombuffer(window.tomemory(), np.uint8)[:] = 0
    world.comm.Barrier()
    return window


def connect(
    world: World, window: Any, send: Floats, readers: Integers, received: Floats, owner: Integers, row: Integers
) -> SharedMemoryExchange:
    """`received[k]` will be `send[row[k]]` of rank `owner[k]`. The `readers` receive from this rank."""
    partners = np.union1d(readers, owner)
    segments = np.array([_segment(window, rank) for rank in partners], np.int64)
    item_bytes = send.itemsize * send.shape[1]
    source = segments[np.searchsorted(partners, owner)] + PAGE + row * item_bytes
    first = np.flatnonzero(np.diff(source, prepend=0) != item_bytes)  # of each contiguous range
    lengths = np.diff(first, append=len(source))
    copies = np.stack([source[first], received.ctypes.data + first * item_bytes, lengths * item_bytes], axis=1)
    own, buffer_bytes = _segment(window, world.rank), len(window.tomemory()) // 2 - PAGE
    return SharedMemoryExchange(
        own, own + PAGE, buffer_bytes, send.ctypes.data, send.nbytes, segments, copies, world.comm.Iprobe
    )


def _segment(window: Any, rank: int) -> int:
    """The address of the first whole page of a rank's segment."""
    start = window.Shared_query(int(rank))[0].address
    return start + -start % PAGE

"""Small halos of a job on one node, through shared memory: there, a message costs mostly MPI's bookkeeping."""

from typing import Any

import numpy as np

from dycore._kernels.halo import SharedMemoryExchange
from dycore.arrays import Floats, Integers
from dycore.parallel.world import World
from dycore.parameters import from_environment

MOST_BYTES = 1 << 16  # that a rank sends; beyond it the gain is slight, and containers allow little shared memory
PAGE = 4096  # the count and each tray have pages of their own, or prefetching would take lines that are in use


def allowed() -> bool:
    """DYCORE_HALO=petsc leaves every halo to the star forest."""
    return from_environment("DYCORE_HALO", ("auto", "petsc")) != "petsc"


def allocate(world: World, sent_bytes: int) -> Any:
    """A window with every rank's mailbox, or None where mailboxes do not serve. Collective."""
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
    world: World, window: Any, send: Floats, readers: Integers, received: Floats, owner: Integers, place: Integers
) -> SharedMemoryExchange:
    """`received[k]` is to be `send[place[k]]` of rank `owner[k]`; the `readers` want something of this rank."""
    partners = np.union1d(readers, owner)
    mailbox = np.array([_mailbox(window, rank) for rank in partners], np.int64)
    item_bytes = send.itemsize * send.shape[1]
    source = mailbox[np.searchsorted(partners, owner)] + PAGE + place * item_bytes
    first = np.flatnonzero(np.diff(source, prepend=0) != item_bytes)  # of each unbroken run
    lengths = np.diff(first, append=len(source))
    copies = np.stack([source[first], received.ctypes.data + first * item_bytes, lengths * item_bytes], axis=1)
    own, tray_bytes = _mailbox(window, world.rank), len(window.tomemory()) // 2 - PAGE
    return SharedMemoryExchange(
        own, own + PAGE, tray_bytes, send.ctypes.data, send.nbytes, mailbox, copies, world.comm.Iprobe
    )


def _mailbox(window: Any, rank: int) -> int:
    """The address of the first whole page of a rank's part."""
    start = window.Shared_query(int(rank))[0].address
    return start + -start % PAGE

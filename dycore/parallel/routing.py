"""Values sent to ranks that do not know that they will get any, for setting up a distributed structure."""

import math

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.parallel.world import World


class Routed:
    """Sends the whole number k to `rank[k]`, which must ascend. `received` is in the senders' order. Collective."""

    def __init__(self, world: World, rank: Integers, values: Integers) -> None:
        self._world, self._sent = world, np.bincount(rank, minlength=world.size).astype(np.int64)
        self._arrived = self._sent.copy()
        if world.size > 1:
            world.comm.Alltoall(self._sent, self._arrived)
        self.received = self._exchange(values.astype(np.int64), self._sent, self._arrived)

    def forward(self, rows: Floats) -> Floats:
        """Sends a row after each value. They arrive in the order of `received`. Collective."""
        return self._exchange(rows, self._sent, self._arrived)

    def reply(self, answers: Floats) -> Floats:
        """Takes an answer or a row for each value received, and returns that for each value sent. Collective."""
        return self._exchange(answers, self._arrived, self._sent)

    def _exchange(self, values: Floats, leaving: Integers, arriving: Integers) -> Floats:
        if self._world.size == 1:
            return values
        dtype, width = np.float64 if values.dtype.kind == "f" else np.int64, math.prod(values.shape[1:])
        result = np.empty((arriving.sum(), *values.shape[1:]), dtype)
        self._world.comm.Alltoallv([np.ascontiguousarray(values, dtype), width * leaving], [result, width * arriving])
        return result

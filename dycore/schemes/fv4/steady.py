"""The planes that a block keeps for as long as it lives: its metric, and what the case prescribes."""

import numpy as np

from dycore.arrays import Integers, aligned_zeros, pieces
from dycore.grids.cubed_sphere.blocks import PLANE, Blocks
from dycore.schemes.fv4.terms import EquationTerms


class SteadyPlanes:
    """One level's, in slots: a block that outlives a regrid on the same rank is neither made again nor moved."""

    def __init__(self, terms: EquationTerms) -> None:
        self._terms = terms
        self.array = aligned_zeros(0, terms.planes * PLANE)
        self._held: Integers = np.empty(0, np.int64)  # by slot, the block's position on the curve

    def assign(self, blocks: Blocks) -> Integers:
        """Each block's slot. Those of all other blocks are given up."""
        if len(blocks) > len(self.array):
            self._grow(max(len(blocks), 3 * len(self.array) // 2))
        kept, new = np.isin(self._held, blocks.own), np.flatnonzero(~np.isin(blocks.own, self._held))
        slots = np.empty(len(blocks), np.int64)
        slots[np.searchsorted(blocks.own, self._held[kept])] = np.flatnonzero(kept)
        slots[new] = np.flatnonzero(~kept)[: len(new)]
        for part in pieces(len(new), blocks.tiling.widest**2):
            planes = self._terms.steady_planes(blocks, new[part])
            self.array[slots[new[part]]] = planes.reshape(len(planes), -1)
        self._held[slots] = blocks.own
        return slots

    def _grow(self, slots: int) -> None:
        old, self.array = self.array, aligned_zeros(slots, self.array.shape[1])
        self.array[: len(old)] = old
        self._held = np.append(self._held, np.full(slots - len(old), -1))

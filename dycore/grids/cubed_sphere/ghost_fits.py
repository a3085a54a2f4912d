"""The ghost cells beyond the panels' edges, fitted with one SIMD lane for each mirror image of a stencil.

A *strip* is those ghosts of a block that one mirror of ghost_stencils.py takes to its table. Strips go in groups, one
in each lane. The cells that a group draws on are copied out once, rotated to the table's axes: those are its *items*.
A group's ghosts at one row of the table form a pack (see packs.py).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, Mask, aligned_zeros
from dycore.grids.cubed_sphere import ghost_stencils
from dycore.grids.cubed_sphere.blocks import PLANE, Blocks, address
from dycore.grids.cubed_sphere.ghost_stencils import INVERSES, MIRRORS


class GhostFits:
    """Fits the ghosts at `indices` from the real cells `sources`, each of which serves a block in `users`."""

    def __init__(self, blocks: Blocks, indices: Integers) -> None:
        self._indices = indices
        self._table = table = ghost_stencils.table(blocks.resolution)
        rows, self._ghost_mirrors = ghost_stencils.table_rows(blocks.resolution, blocks.cells_at(indices))
        strips, strip = np.unique(indices // PLANE * len(MIRRORS) + self._ghost_mirrors, return_inverse=True)
        # Strips along the same part of an edge go together, so that few lanes stay empty.
        order, lanes = np.argsort(np.bincount(strip, rows) / np.bincount(strip), kind="stable"), _kernels.cells.lanes
        group, lane = np.divmod(np.argsort(order)[strip], lanes)

        packs, self._pack = np.unique(group * len(table.sources) + rows, return_inverse=True)
        group, self._rows = np.divmod(packs, len(table.sources))
        items, item = np.unique(group[:, None] * len(table.cells.i) + table.sources[self._rows], return_inverse=True)
        self._items = item.reshape(-1, table.sources.shape[1])
        is_used = np.zeros((len(items), lanes), bool)
        is_used[self._items[self._pack], lane[:, None]] = True
        self._value_slots, self._result_slots = np.flatnonzero(is_used), self._pack * lanes + lane
        self._lengths = is_used.size, len(packs) * lanes

        group, cell = np.divmod(items[self._value_slots // lanes], len(table.cells.i))
        self.users, mirror = np.divmod(strips[order[group * lanes + self._value_slots % lanes]], len(MIRRORS))
        self.sources, self._source_mirrors = ghost_stencils.images(
            blocks.resolution, table.cells.pick(cell), blocks.first.panel[self.users], mirror
        )

    def filler(self, chosen: Mask, sources: Integers, scalars: int, vector: bool) -> Callable[[Floats], None]:
        """A function that fits the chosen blocks' ghosts in a flat array, which has `sources` at these addresses."""
        table, fields = self._table, scalars + 2 * vector
        read, written = np.flatnonzero(chosen[self.users]), np.flatnonzero(chosen[self._indices // PLANE])
        if not len(written):
            return lambda array: None
        read = read[np.argsort(sources[read], kind="stable")]  # in memory order
        values, results = (aligned_zeros(fields, length) for length in self._lengths)

        def copy(old: Integers, new: Integers, apart: tuple[int, int], mirrors: Integers) -> Any:
            if vector:
                return _kernels.cells.MirroredCopy(old, new, scalars, *apart, mirrors.astype(np.int8))
            return _kernels.cells.CellCopy(old, new, scalars, *apart)

        targets, back = address(self._indices[written], fields), INVERSES[self._ghost_mirrors[written]]
        gather = copy(sources[read], self._value_slots[read], (PLANE, values.shape[1]), self._source_mirrors[read])
        scatter = copy(self._result_slots[written], targets, (results.shape[1], PLANE), back)
        packs = np.unique(self._pack[written])
        stencils = _kernels.cells.Stencils(self._items, self._rows, table.weights, table.matrices if vector else None)

        def fill(array: Floats) -> None:
            gather.run(array, values.ravel())
            stencils.run(packs, values, results)
            scatter.run(results.ravel(), array)

        return fill

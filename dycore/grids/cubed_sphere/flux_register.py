"""Makes the two sides of a face agree on what went through it, after each has stepped with its own flux.

A *face* is 4 place + side of a cell in blocks.py. Its *tally* is the amount of each field that left the cell
through it, on the unit sphere. A scheme adds up tallies as [face, field] for an ascending list of faces.
"""

from typing import NamedTuple

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, Mask
from dycore.grids.cubed_sphere import cells, edges, panels
from dycore.grids.cubed_sphere.blocks import (
    ABSENT,
    PLANE,
    SPAN,
    Blocks,
    address,
    cell_index,
    rectangle_cells,
    split_index,
)
from dycore.grids.cubed_sphere.edges import Cells
from dycore.parallel.halo import Delivery, Halos

# For a face that is first on its block's side, between others, or last: itself and two more, and the slope.
NEIGHBOURS = np.array([[0, 1, 2], [0, -1, 1], [0, -1, -2]])
SLOPES = np.array([[-1.5, 2, -0.5], [0, -0.5, 0.5], [1.5, -2, 0.5]])


class Opposite(NamedTuple):
    """The other sides of faces."""

    cells: Cells
    side: Integers
    other_panel: Mask


def opposite(blocks: Blocks, faces: Integers) -> Opposite:
    here = blocks.cells_at(faces // 4)
    there, side, _ = edges.across(blocks.resolution, here, faces % 4)
    return Opposite(there, side, there.panel != here.panel)


class FluxFetch:
    """Brings the tallies of faces on the sides of blocks, with vectors turned to the panel that asks.

    Tally the faces `needed`, and `bind`. Then `pack`, as often as there are tallies to add up, and `fetch`.
    """

    def __init__(self, halos: Halos, blocks: Blocks, wanted: Opposite, scalars: int, vector: bool) -> None:
        rank, place = blocks.find(wanted.cells)
        items = 2 * (4 * place + wanted.side) + wanted.other_panel
        self.halo = Delivery(halos, rank, items, 8 * PLANE * len(blocks), scalars + 2 * vector)
        self._add = _kernels.cells.add_fluxes
        faces, turned = np.divmod(self.halo.asked, 2)
        self._matrices: Floats | None
        self.needed, self._matrices = _turning(blocks, faces, turned == 1) if vector else (faces[:, None], None)

    def bind(self, faces: Integers) -> None:
        self._rows = np.searchsorted(faces, self.needed)

    def pack(self, tallies: Floats, first: bool = True) -> None:
        if first:
            self.halo.outbox.fill(0)
        self._add(tallies, self._rows, self._matrices, self.halo.outbox)

    def fetch(self) -> Floats:
        return self.halo.fetch()


def _turning(blocks: Blocks, faces: Integers, turned: Mask) -> tuple[Integers, Floats]:
    """Three faces and a matrix for each: the mean of a rotation times a flux needs the slopes of both."""
    side, (block, column, row) = faces % 4, split_index(faces // 4)
    along, length = np.where(side < 2, row, column), np.where(side < 2, blocks.rows[block], blocks.columns[block])
    kind = (along > 0).astype(np.int64) + (along == length - 1)
    needed = faces[:, None] + (4 * np.where(side < 2, SPAN, 1) * turned)[:, None] * NEIGHBOURS[kind]

    (panel, i, j), side = blocks.cells_at(faces[turned] // 4), side[turned]
    tangents = panels.cell_tangents(blocks.resolution, np.where(side < 2, j, i), np.array([-1.0, 0.0, 1.0]))
    start, middle, end = edges.covariant_rotation(panel[:, None], side[:, None], tangents).transpose(1, 0, 3, 2)
    matrices = np.zeros((len(faces), 3, 2, 2))
    matrices[:, 0] = np.eye(2)
    matrices[turned] = (end - start)[:, None] * SLOPES[kind[turned], :, None, None] / 12
    matrices[turned, 0] += (start + 4 * middle + end) / 6
    return needed, matrices


class FluxCorrection:
    """Changes the cells behind some faces as if other tallies had gone through. Tally `needed`, and `bind`."""

    def __init__(self, blocks: Blocks, faces: Integers, fields: int) -> None:
        self.needed, self._settle = faces, _kernels.cells.correct_fluxes
        self._addresses = address(faces // 4, fields)
        self._areas = cells.areas(blocks.resolution, *blocks.cells_at(faces // 4)[1:])

    def bind(self, faces: Integers) -> None:
        self._rows = np.searchsorted(faces, self.needed)

    def apply(self, array: Floats, tallies: Floats, others: Floats, trust: float) -> None:
        """`others` are the opposite tallies, as [face, part, field]. They count by `trust`, and these by the rest."""
        self._settle(tallies, self._rows, others, trust, array.ravel(), self._addresses, self._areas)


class EdgeMatching:
    """Gives both sides of a panel's edge the mean of their tallies. Tally the faces `needed`, and `bind`."""

    def __init__(self, halos: Halos, blocks: Blocks, scalars: int, vector: bool) -> None:
        faces = _panel_edge_faces(blocks)
        faces = faces[blocks.find(opposite(blocks, faces).cells).rank != ABSENT]
        self._others = FluxFetch(halos, blocks, opposite(blocks, faces), scalars, vector)
        self._own = FluxCorrection(blocks, faces, scalars + 2 * vector)
        self.halo, self.needed = self._others.halo, np.append(faces, self._others.needed)

    def bind(self, faces: Integers) -> None:
        self._others.bind(faces)
        self._own.bind(faces)

    def apply(self, array: Floats, tallies: Floats) -> None:
        """Collective."""
        self._others.pack(tallies)
        self._own.apply(array, tallies, self._others.fetch()[:, None], trust=0.5)


def _panel_edge_faces(blocks: Blocks) -> Integers:
    (_, i, j), columns, rows, end = blocks.first, blocks.columns, blocks.rows, blocks.resolution
    block, side = np.nonzero(np.column_stack([i == 0, i + columns == end, j == 0, j + rows == end]))
    columns, rows = columns[block], rows[block]
    strip, column, row = rectangle_cells(np.where(side < 2, 1, columns), np.where(side < 2, rows, 1))
    first = cell_index(block, (side == 1) * (columns - 1), (side == 3) * (rows - 1))
    return 4 * (first[strip] + row * SPAN + column) + side[strip]

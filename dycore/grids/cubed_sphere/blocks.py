"""Blocks of cell means on the cubed sphere, partitioned along the space-filling curve.

A rank holds its blocks as [block, field, SPAN, SPAN], rows along j, with each block's first cell at
[MARGIN, MARGIN] and its ghosts around it. A cell's *index* is its offset in such an array of one field.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dycore.arrays import Floats, Integers, Mask
from dycore.grids.cubed_sphere import curve, lattice
from dycore.grids.cubed_sphere.cells import face_tangents, rectangle_areas
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.grids.cubed_sphere.tiling import WIDEST, Tiling
from dycore.grids.protocol import Mesh
from dycore.parallel.partition import Partition

# As in cython_kernels/common/blocks.pxd. The margin is wider than the ghosts, so that rows start on a whole vector.
MARGIN = 4
SPAN = WIDEST + 2 * MARGIN
PLANE = SPAN * SPAN
ABSENT = -1


class Owners(NamedTuple):
    rank: Integers  # ABSENT where no block holds the cell
    cell: Integers  # its index on that rank


def cell_index(block: Integers, column: Integers, row: Integers) -> Integers:
    return block * PLANE + (row + MARGIN) * SPAN + column + MARGIN


def split_index(index: Integers) -> tuple[Integers, Integers, Integers]:
    """The block, column and row."""
    block, within = np.divmod(index, PLANE)
    row, column = np.divmod(within, SPAN)
    return block, column - MARGIN, row - MARGIN


def address(index: Integers, fields: int) -> Integers:
    """Where a cell's first field lies in an array with that many; the others follow PLANE apart."""
    return index + index // PLANE * ((fields - 1) * PLANE)


def rectangle_cells(columns: Integers, rows: Integers) -> tuple[Integers, Integers, Integers]:
    """The rectangle, column and row of each cell in rectangles of these sizes, row by row."""
    sizes = columns * rows
    rectangle = np.repeat(np.arange(len(sizes)), sizes)
    row, column = np.divmod(np.arange(len(rectangle)) - (np.cumsum(sizes) - sizes)[rectangle], columns[rectangle])
    return rectangle, column, row


class Blocks:
    """One rank's share of a tiling, or of the blocks at some ascending `positions` on its curve."""

    def __init__(self, tiling: Tiling, rank: int, ranks: int, positions: Integers | None = None) -> None:
        self.tiling, self.resolution, self.rank, self.positions = tiling, tiling.resolution, rank, positions
        self.partition = Partition(tiling.total if positions is None else len(positions), ranks)
        share = self.partition.range_of(rank)
        self.own = np.arange(share.start, share.stop) if positions is None else positions[share.start : share.stop]
        panel, i, j = curve.cells_at(tiling.count, self.own)
        self.first = Cells(panel, tiling.start(i), tiling.start(j))  # each block's first cell
        self.columns, self.rows = tiling.start(i + 1) - self.first.i, tiling.start(j + 1) - self.first.j

    def __len__(self) -> int:
        return len(self.own)

    @property
    def sizes(self) -> Integers:
        return self.columns * self.rows

    @cached_property
    def indices(self) -> Integers:
        """The indices of this rank's cells, in the global order: block by block, row by row."""
        return cell_index(*rectangle_cells(self.columns, self.rows))

    def cells_at(self, indices: Integers) -> Cells:
        block, column, row = split_index(indices)
        panel, i, j = self.first.pick(block)
        return Cells(panel, i + column, j + row)

    def padded(self, layers: int, which: Integers | slice = slice(None)) -> Cells:
        """The cells in `window(layers)` of blocks, in arrays that broadcast to [block, row, column]."""
        panel, i, j = (index[:, None, None] for index in self.first.pick(which))
        steps = np.arange(-layers, self.tiling.widest + layers)
        return Cells(panel, i + steps, j + steps[:, None])

    def window(self, layers: int) -> slice:
        """The rows, or columns, that hold the widest block and this many layers around it."""
        return slice(MARGIN - layers, MARGIN + self.tiling.widest + layers)

    def inside(self) -> Mask:
        """Which cells in `window(0)` of each block are its own."""
        steps = np.arange(self.tiling.widest)
        return (steps < self.columns[:, None, None]) & (steps[:, None] < self.rows[:, None, None])

    def get(self, array: Floats, field: int) -> Floats:
        """One field on this rank's cells, in the global order."""
        return array.ravel()[address(self.indices, array.shape[1]) + field * PLANE]

    def put(self, array: Floats, field: int, values: Floats) -> None:
        array.ravel()[address(self.indices, array.shape[1]) + field * PLANE] = values

    def find(self, cells: Cells) -> Owners:
        """The owner and index of real (not ghost) cells."""
        tiling = self.tiling
        holder = tiling.blocks(cells)
        if self.positions is None:
            rank, block = self.partition.locate(curve.positions_of(tiling.count, holder))
        else:
            rank, block = self._directory[(slice(None), *holder)]
        return Owners(rank, cell_index(block, cells.i - tiling.start(holder.i), cells.j - tiling.start(holder.j)))

    def panel_edge_faces(self) -> Integers:
        """This rank's faces on the panel edges, as 4 x cell index + side."""
        (_, i, j), columns, rows, end = self.first, self.columns, self.rows, self.resolution
        block, side = np.nonzero(np.column_stack([i == 0, i + columns == end, j == 0, j + rows == end]))
        columns, rows = columns[block], rows[block]
        strip, column, row = rectangle_cells(np.where(side < 2, 1, columns), np.where(side < 2, rows, 1))
        first = cell_index(block, (side == 1) * (columns - 1), (side == 3) * (rows - 1))
        return 4 * (first[strip] + row * SPAN + column) + side[strip]

    def are_at(self, positions: Integers) -> bool:
        return self.positions is not None and np.array_equal(self.positions, positions)

    def holds(self, cells: Cells) -> Mask:
        """Whether any rank owns these real cells. Requires `positions`."""
        return self._directory[0][self.tiling.blocks(cells)] != ABSENT

    def coverage(self) -> float:
        """The part of the sphere that all ranks' blocks cover. Requires `positions`."""
        assert self.positions is not None
        (_, i, j), start = curve.cells_at(self.tiling.count, self.positions), self.tiling.start
        areas = rectangle_areas(self.resolution, start(i), start(i + 1), start(j), start(j + 1))
        return math.fsum(areas) / (4 * math.pi)

    def mesh(self) -> Mesh:
        """Where blocks cover only part of the sphere, each has its own vertices: they then show its outline."""
        if self.positions is not None:
            return self._separate_meshes(self.positions[: self.partition.range_of(self.rank).start])
        cells = self.cells_at(self.indices)
        return lattice.subcell_mesh(self.resolution, cells, np.array([2.0]), self.rank, self.partition.ranks)

    def _separate_meshes(self, earlier: Integers) -> Mesh:
        block, column, row = rectangle_cells(self.columns + 1, self.rows + 1)
        panel, i, j = self.first.pick(block)
        x, y = face_tangents(self.resolution, i + column), face_tangents(self.resolution, j + row)
        first, up = np.flatnonzero((column < self.columns[block]) & (row < self.rows[block])), self.columns + 1
        above = first + up[block[first]]
        start = self.tiling.start
        columns, rows = (start(k + 1) - start(k) for k in curve.cells_at(self.tiling.count, earlier)[1:])
        before = (columns + 1) @ (rows + 1)
        return Mesh(*PanelPoints(panel, x, y).lon_lat, before + np.column_stack([first, first + 1, above + 1, above]))

    @cached_property
    def _directory(self) -> Integers:
        """The rank and number of each block of the tiling: two numbers for every thousand cells."""
        assert self.positions is not None
        directory = np.full((2, 6, self.tiling.count, self.tiling.count), ABSENT)
        panel, i, j = curve.cells_at(self.tiling.count, self.positions)
        directory[:, panel, i, j] = self.partition.locate(np.arange(len(self.positions)))
        return directory

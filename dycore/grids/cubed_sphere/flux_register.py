"""The flux register: it makes both sides of a face agree on its flux, after each has stepped with its own.

A *face* is 4 x cell index + side (see blocks.py). A scheme accumulates a register of [face, field] for an ascending
list of faces: how much of each field left the cell through that face, on the unit sphere.
"""

from typing import NamedTuple

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, Mask
from dycore.grids.cubed_sphere import cells, edges, panels
from dycore.grids.cubed_sphere.blocks import ABSENT, PLANE, SPAN, Blocks, address, split_index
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
    """Fetches the registered fluxes of faces on block boundaries, with vectors rotated to the requesting panel.

    Register the faces `needed`, and `bind`. Then `pack` once for each register to add up, and `fetch`.
    """

    def __init__(self, halos: Halos, blocks: Blocks, wanted: Opposite, scalars: int, vector: bool) -> None:
        rank, index = blocks.find(wanted.cells)
        items = 2 * (4 * index + wanted.side) + wanted.other_panel
        self.halo = Delivery(halos, rank, items, 8 * PLANE * len(blocks), scalars + 2 * vector)
        faces, rotated = np.divmod(self.halo.asked, 2)
        self._matrices: Floats | None
        self.needed, self._matrices = _rotation(blocks, faces, rotated == 1) if vector else (faces[:, None], None)

    def bind(self, faces: Integers) -> None:
        self._rows = np.searchsorted(faces, self.needed)

    def pack(self, register: Floats, first: bool = True) -> None:
        if first:
            self.halo.outbox.fill(0)
        _kernels.cells.add_fluxes(register, self._rows, self._matrices, self.halo.outbox)

    def fetch(self) -> Floats:
        return self.halo.fetch()


def _rotation(blocks: Blocks, faces: Integers, rotated: Mask) -> tuple[Integers, Floats]:
    """Three faces and a matrix for each: the mean of a rotation times a flux needs the slopes of both."""
    side, (block, column, row) = faces % 4, split_index(faces // 4)
    along, length = np.where(side < 2, row, column), np.where(side < 2, blocks.rows[block], blocks.columns[block])
    kind = (along > 0).astype(np.int64) + (along == length - 1)
    needed = faces[:, None] + (4 * np.where(side < 2, SPAN, 1) * rotated)[:, None] * NEIGHBOURS[kind]

    (panel, i, j), side = blocks.cells_at(faces[rotated] // 4), side[rotated]
    tangents = panels.cell_tangents(blocks.resolution, np.where(side < 2, j, i), np.array([-1.0, 0.0, 1.0]))
    start, middle, end = edges.covariant_rotation(panel[:, None], side[:, None], tangents).transpose(1, 0, 3, 2)
    matrices = np.zeros((len(faces), 3, 2, 2))
    matrices[:, 0] = np.eye(2)
    matrices[rotated] = (end - start)[:, None] * SLOPES[kind[rotated], :, None, None] / 12
    matrices[rotated, 0] += (start + 4 * middle + end) / 6
    return needed, matrices


class FluxCorrection:
    """Refluxing: corrects the cells behind some faces to other fluxes. Register the faces `needed`, and `bind`."""

    def __init__(self, blocks: Blocks, faces: Integers, fields: int) -> None:
        self.needed, self._addresses = faces, address(faces // 4, fields)
        self._areas = cells.areas(blocks.resolution, *blocks.cells_at(faces // 4)[1:])

    def bind(self, faces: Integers) -> None:
        self._rows = np.searchsorted(faces, self.needed)

    def apply(self, array: Floats, register: Floats, others: Floats, trust: float) -> None:
        """`others` are the opposite fluxes, as [face, part, field]. They have weight `trust`, and ours the rest."""
        _kernels.cells.correct_fluxes(register, self._rows, others, trust, array.ravel(), self._addresses, self._areas)


class EdgeMatching:
    """Gives both sides of a panel's edge the mean of their fluxes. Register the faces `needed`, and `bind`."""

    def __init__(self, halos: Halos, blocks: Blocks, scalars: int, vector: bool) -> None:
        faces = blocks.panel_edge_faces()
        faces = faces[blocks.find(opposite(blocks, faces).cells).rank != ABSENT]
        self._others = FluxFetch(halos, blocks, opposite(blocks, faces), scalars, vector)
        self._own = FluxCorrection(blocks, faces, scalars + 2 * vector)
        self.halo, self.needed = self._others.halo, np.append(faces, self._others.needed)

    def bind(self, faces: Integers) -> None:
        self._others.bind(faces)
        self._own.bind(faces)

    def apply(self, array: Floats, register: Floats) -> None:
        """Collective."""
        self._others.pack(register)
        self._own.apply(array, register, self._others.fetch()[:, None], trust=0.5)

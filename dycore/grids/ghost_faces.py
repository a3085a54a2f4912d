"""Ghost faces, which a pack cannot read in place: those on a tile, panel or partition boundary."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, Mask, aligned_zeros
from dycore.grids.cubed_sphere import edges, panels
from dycore.grids.element_domain import Domain, Neighbours
from dycore.grids.packs import Packs
from dycore.parallel.halo import Halo, Halos


class GhostFaces:
    """Fills `values` from one of `registers`: `begin(register)` copies the local faces, `end()` the received ones.

    `links[pack, side]` is the neighbouring pack, or -1 - slot for a face in `values`.
    """

    def __init__(
        self,
        halos: Halos,
        domain: Domain,
        beyond: Neighbours,
        packs: Packs,
        nodes: Floats,
        registers: Floats,
        fields: int,
        vectors: range,
        traces: bool = False,
    ) -> None:
        """Each field in `vectors`, and the one after it, are the covariant components of a vector. They are 3 apart.

        With `traces`, a field in the registers is not [j, i] but has only its values on the faces, as [side, node].
        """
        self._domain, self._packs, self._nodes, self._fields = domain, packs, nodes, fields
        n, lanes, width = len(nodes), packs.lanes, fields * len(nodes)
        self._traces, self._field_size = traces, 4 * n if traces else n * n
        self._kernels = _kernels.in_precision(_kernels.ghost_faces, registers.dtype)

        self.links = self._find_links(beyond)
        pack, side = np.nonzero(self.links < 0)
        self.links[pack, side] = -1 - np.arange(len(pack))
        self.values = aligned_zeros(len(pack) * width * lanes, dtype=registers.dtype)

        # From here on, one entry for each lane of each ghost face.
        element, side = packs.element[pack].ravel(), side.repeat(lanes)
        target = (np.arange(len(pack))[:, None] * width * lanes + np.arange(lanes)).ravel()
        rank, index, facing, reverse, other_panel = (array[element, side] for array in beyond)
        faces, field_stride = 4 * index + facing, self._field_size * lanes
        halo = Halo(halos, rank, faces, 4 * len(domain), fields, n, registers.dtype)
        local, remote = ~halo.remote, halo.remote
        first, node_stride = self._face(halo.sent)
        halo.pack_from(first, field_stride, node_stride)
        halo.unpack_to(target[remote], lanes, halo.row, reverse[remote])
        copy_local = self._moves(faces[local], reverse[local], target[local])
        rotate_local, rotate_remote = (
            self._rotation(element[rotated], side[rotated], target[rotated], vectors)
            for rotated in (each & other_panel & bool(vectors) for each in (local, remote))
        )
        filling = self._kernels.Filling(registers, self.values, halo, copy_local, rotate_local, rotate_remote)
        self.begin, self.end = filling.begin, filling.end

    def _find_links(self, beyond: Neighbours) -> Integers:
        packs = self._packs
        local = (beyond.rank == self._domain.rank) & ~beyond.other_panel
        index = np.where(local, beyond.block, 0)
        same_lane = local & (packs.lane[index] == packs.lane[:, None])
        by_lane = np.where(same_lane, packs.pack[index], -1)[packs.element]
        in_place = (by_lane == by_lane[:, :1]).all(axis=1)
        in_place &= (packs.lane[packs.element] == np.arange(packs.lanes)).all(axis=1, keepdims=True)
        return np.where(in_place, by_lane[:, 0], -1)

    def _face(self, faces: Integers) -> tuple[Integers, Integers]:
        """Where each face starts in a register, and the step between its nodes."""
        n, packs, (element, side) = len(self._nodes), self._packs, np.divmod(faces, 4)
        if self._traces:
            node, stride = side * n, np.ones_like(side)
        else:
            node, stride = side % 2 * (n - 1) * np.where(side < 2, 1, n), np.where(side < 2, n, 1)
        first = (packs.pack[element] * self._fields * self._field_size + node) * packs.lanes + packs.lane[element]
        return first, stride * packs.lanes

    def _moves(self, faces: Integers, reverse: Mask, target: Integers) -> "_kernels.ghost_faces.LaneMoves":
        n, lanes, words = len(self._nodes), self._packs.lanes, self.values.itemsize // 4
        first, node_stride = self._face(faces)
        columns = target, first + reverse * (n - 1) * node_stride, (1 - 2 * reverse) * node_stride
        routes, move = np.unique(np.stack(columns, axis=1) // lanes, axis=0, return_inverse=True)
        picks = np.full((len(routes), lanes, words), -1, np.int32)
        picks[move.ravel(), target % lanes] = words * (first % lanes)[:, None] + np.arange(words)
        routes = np.ascontiguousarray(routes[:, [1, 2, 0]])
        return self._kernels.LaneMoves(routes, picks.reshape(-1, lanes * words), self._fields, self._field_size, n)

    def _rotation(
        self, element: Integers, side: Integers, target: Integers, vectors: range
    ) -> "_kernels.ghost_faces.FaceRotation":
        panel, i, j = self._domain.blocks.pick(element)
        along = panels.cell_tangents(self._domain.resolution, np.where(side < 2, j, i), self._nodes)
        matrices = np.ascontiguousarray(edges.covariant_rotation(panel[:, None], side[:, None], along))
        first = target + vectors.start * len(self._nodes) * self._packs.lanes
        return self._kernels.FaceRotation(self.values, first, matrices, len(vectors))

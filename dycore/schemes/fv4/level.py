"""The blocks of one resolution, with their state in the layout of cython_kernels/fv4/stage.pyx."""

from collections.abc import Sequence

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, aligned_zeros, pieces
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells
from dycore.grids.cubed_sphere.blocks import MARGIN, PLANE, SPAN, Blocks, address
from dycore.grids.cubed_sphere.flux_register import EdgeMatching, FluxCorrection, FluxFetch
from dycore.grids.cubed_sphere.ghost_cells import GhostCells
from dycore.parallel.halo import Halos
from dycore.schemes.fv4.terms import EquationTerms

STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)  # of the classical Runge-Kutta method


def block_bytes(terms: EquationTerms) -> int:
    return 8 * PLANE * (len(STAGE_TIMES) * len(terms.names) + terms.planes)


class SteadyPlanes:
    """A level's metric and prescribed fields, in slots: a block that a regrid leaves on its rank keeps its own."""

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


class Level:
    """Fill `state`, call `spread_fixed` and `register_fluxes_for`, and step. Methods are collective unless local."""

    def __init__(self, halos: Halos, terms: EquationTerms, blocks: Blocks, steady: SteadyPlanes) -> None:
        self.blocks, self._world, self._terms = blocks, halos.world, terms
        with halos.world.together():
            self.slots, self.steady = steady.assign(blocks), steady.array
        self.ghosts = GhostCells(halos, blocks, terms.scalars, terms.vector)
        self._edges = EdgeMatching(halos, blocks, terms.scalars, terms.vector)
        self.halos = [self.ghosts.halo, self._edges.halo]
        self.registers = self.ghosts.new_array(len(STAGE_TIMES))
        self.state = self.registers[0]
        self.fault: tuple[str, str] | None = None  # the first on this rank: what, and where
        self._operator, self._drive = terms.operator(blocks, self.steady, self.slots)

    def project(self) -> None:
        blocks, terms = self.blocks, self._terms
        with self._world.together():
            means = cells.means(blocks.resolution, blocks.cells_at(blocks.indices), terms.initial)
        for field, values in enumerate(means.values()):
            blocks.put(self.state, field, values)

    def spread_fixed(self) -> None:
        """Local. The kernel does not copy the fields that never change from stage to stage."""
        self.registers[1:, :, : self._terms.fixed] = self.state[:, : self._terms.fixed]

    def areas(self, which: Integers | slice) -> Floats:
        """Local. The areas of some blocks' cells and ghosts, as [block, SPAN, SPAN]."""
        return self.steady[self.slots[which], :PLANE].reshape(-1, SPAN, SPAN)

    def addresses(self, indices: Integers) -> tuple[Integers, Integers]:
        """Local. The addresses of cells in a flat register, and of their areas in the flat `steady`."""
        block, within = np.divmod(indices, PLANE)
        return address(indices, self.ghosts.fields), self.slots[block] * self.steady.shape[1] + within

    def means(self) -> Floats:
        """Local. The state on this rank's cells, as [field, cell]."""
        return np.array([self.blocks.get(self.state, field) for field in range(self.ghosts.fields)])

    def _find_fault(self) -> tuple[str, str]:
        blocks, terms, means = self.blocks, self._terms, self.means()
        state = dict(zip(terms.names, means, strict=True)) | terms.scalar_fields(means)
        cell, what = terms.case.equations.first_invalid(state)
        lon, lat = cells.centres(blocks.resolution, blocks.cells_at(blocks.indices[[cell]])).lon_lat
        return what, sphere.describe_place(lon.item(), lat.item())

    def register_fluxes_for(self, others: Sequence[FluxCorrection | FluxFetch] = ()) -> None:
        """Local. Have the kernel add up the fluxes that these need, besides those on the panels' edges."""
        blocks = self.blocks
        users: list[EdgeMatching | FluxCorrection | FluxFetch] = [self._edges, *others]
        faces = np.unique(np.concatenate([user.needed.ravel() for user in users]))
        for user in users:
            user.bind(faces)
        self.flux_register = np.zeros((len(faces), self.ghosts.fields))
        index, side = np.divmod(faces, 4)
        taps = np.column_stack([side, index % PLANE + np.array([0, 1, 0, SPAN])[side]])
        first_taps = np.searchsorted(index, PLANE * np.arange(len(blocks) + 1))
        layout = [self.slots, *blocks.first[1:], blocks.columns, blocks.rows, first_taps[:-1], first_taps[1:]]
        self._operator.bind(
            self.registers.reshape(len(STAGE_TIMES), -1),
            self.steady,
            _axis(blocks.resolution),
            np.column_stack(layout),
            self.ghosts.near,
            taps,
            self.flux_register,
            aligned_zeros(_kernels.fv4_stage.scratch_planes * PLANE),
            cells.spacing(blocks.resolution),
        )

    def stage(self, stage: int, time: float, dt: float) -> None:
        """The last stage also looks for a fault, and matches the panels' fluxes."""
        ghosts, register, step = self.ghosts, self.registers[stage], dt / self._terms.case.radius
        if stage == 0:
            self.flux_register[:] = 0
        ghosts.begin(register)
        self._drive(time)
        healthy = self._operator.advance(stage, step, ghosts.interior)
        if ghosts.halo.active:
            ghosts.end(register)
            healthy &= self._operator.advance(stage, step, ghosts.boundary)
        if not healthy and self.fault is None:
            self.fault = self._find_fault()  # before the matching changes the cells that the kernel has judged
        if stage == len(STAGE_TIMES) - 1:
            self._edges.apply(self.state, self.flux_register)


def _axis(resolution: int) -> Floats:
    """The metric along a panel's axis, padded for the lanes that run past the last block."""
    index = np.minimum(np.arange(-MARGIN, resolution + 2 * SPAN), resolution + 2)
    centre, face = cells.centre_tangents(resolution, index), cells.face_tangents(resolution, index)
    return np.array([centre, 1 / (1 + centre * centre), face, 1 / (1 + face * face)])

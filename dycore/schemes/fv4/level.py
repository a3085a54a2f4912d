"""The blocks of one resolution, with their state in the layout of cython_kernels/fv4/stage.pyx."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, aligned_zeros
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells
from dycore.grids.cubed_sphere.blocks import MARGIN, PLANE, SPAN, Blocks, address
from dycore.grids.cubed_sphere.flux_register import EdgeMatching
from dycore.grids.cubed_sphere.ghost_cells import GhostCells
from dycore.parallel.halo import Halos
from dycore.schemes.fv4.steady import SteadyPlanes
from dycore.schemes.fv4.terms import EquationTerms

STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)  # of the classical Runge-Kutta method


def block_bytes(terms: EquationTerms) -> int:
    return 8 * PLANE * (len(STAGE_TIMES) * len(terms.names) + terms.planes)


class FluxRegisterUser(Protocol):
    needed: Integers

    def bind(self, faces: Integers) -> None: ...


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
        """Local. Of blocks' cells and ghosts, as [block, SPAN, SPAN]."""
        return self.steady[self.slots[which], :PLANE].reshape(-1, SPAN, SPAN)

    def addresses(self, places: Integers) -> tuple[Integers, Integers]:
        """Local. Of cells in a flat register, and of their areas in the flat `steady`."""
        block, within = np.divmod(places, PLANE)
        return address(places, self.ghosts.fields), self.slots[block] * self.steady.shape[1] + within

    def means(self) -> Floats:
        """Local. The state on this rank's cells, as [field, cell]."""
        return np.array([self.blocks.get(self.state, field) for field in range(self.ghosts.fields)])

    def _find_fault(self) -> tuple[str, str]:
        blocks, terms, means = self.blocks, self._terms, self.means()
        state = dict(zip(terms.names, means, strict=True)) | terms.scalar_fields(means)
        cell, what = terms.case.equations.first_invalid(state)
        lon, lat = cells.centres(blocks.resolution, blocks.cells_at(blocks.indices[[cell]])).lon_lat
        return what, sphere.describe_place(lon.item(), lat.item())

    def register_fluxes_for(self, users: Sequence[FluxRegisterUser] = ()) -> None:
        """Local. Have the kernel add up the fluxes that these need, besides those on the panels' edges."""
        blocks, users = self.blocks, [self._edges, *users]
        faces = np.unique(np.concatenate([user.needed.ravel() for user in users]))
        for user in users:
            user.bind(faces)
        self.flux_register = np.zeros((len(faces), self.ghosts.fields))
        place, side = np.divmod(faces, 4)
        taps = np.column_stack([side, place % PLANE + np.array([0, 1, 0, SPAN])[side]])
        first_taps = np.searchsorted(place, PLANE * np.arange(len(blocks) + 1))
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
    """Long enough for the lanes that run past the last block."""
    index = np.minimum(np.arange(-MARGIN, resolution + 2 * SPAN), resolution + 2)
    centre, face = cells.centre_tangents(resolution, index), cells.face_tangents(resolution, index)
    return np.array([centre, 1 / (1 + centre * centre), face, 1 / (1 + face * face)])

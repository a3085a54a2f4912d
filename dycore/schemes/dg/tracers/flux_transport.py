"""The arrays, the halo exchanges and the substeps of cython_kernels/dg/flux_transport.pyx."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, aligned_zeros
from dycore.equations.layered import LayeredCase
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.ghost_faces import GhostFaces
from dycore.grids.packs import Packs
from dycore.numerics.nodal import derivative_matrix
from dycore.parallel.halo import Halos
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.schemes.advection.tracers import INCONSISTENT, Tracers
from dycore.schemes.dg.tracers.options import LayeredTracerOptions
from dycore.schemes.protocol import Failure, Problem


class Method(NamedTuple):
    stages: tuple[float, ...]  # the part of the fluxes that each moves, from the start
    reach: float  # its Courant number over that in the table below


# The last three stages give a linear problem third order, and the others are fitted to the spectrum of upwind DG.
METHODS = (
    Method((0.15, 1 / 3, 1 / 2, 1.0), 0.75),
    Method((0.08, 0.18, 1 / 3, 1 / 2, 1.0), 1.0),
    Method((0.06, 0.12, 0.21, 1 / 3, 1 / 2, 1.0), 1.15),
)
# By mass matrix and degree: 95% of the largest stable sum of the two Courant numbers, in elements.
COURANT_NUMBERS = {
    "lumped": {2: 0.77, 3: 0.46, 4: 0.31, 5: 0.226, 6: 0.171, 7: 0.135},
    "exact": {2: 0.394, 3: 0.244, 4: 0.168, 5: 0.123, 6: 0.095, 7: 0.076},
}
MOST_LOSS = 0.6  # of a layer's mass at a node, by the divergence of one substep
MOST_SUBSTEPS = 100
BLOCK_BYTES = 1 << 20  # that the stages of a block of layers work on
UNBOUNDED = 1e100
SUBSTEPS = "tracer_substeps"  # in a checkpoint


def flux_shape(grid: CubedSphereGrid, layers: int) -> tuple[int, int]:
    """That of the fluxes, between their axes of packs and of lanes."""
    return layers, 2 * grid.lon[0].size + 4 * len(grid.nodes)


def exact_lift(grid: CubedSphereGrid) -> Floats:
    """Lumping errs only in the mass of the highest Legendre mode, which it makes (2p + 1) / p times too large."""
    degree, ends = len(grid.nodes) - 1, [0, -1]
    highest = Legendre.basis(degree)(grid.nodes)
    return np.eye(degree + 1)[ends] + (degree + 1) / 2 * np.outer((grid.weights * highest)[ends], highest)


class FluxTransport:
    """The mixing ratios of all tracers. `start`, `add` and `advect` are MPI-collective."""

    def __init__(
        self,
        problem: Problem[LayeredCase, LayeredTracerOptions],
        grid: CubedSphereGrid,
        packs: Packs,
        halos: Halos,
        fluxes: Floats,
    ) -> None:
        """The caller fills `fluxes` before each `advect`."""
        self._problem, self._grid, self._packs, self._world = problem, grid, packs, halos.world
        self._limiter, self._mass_matrix = (
            problem.options.tracer_limiter,
            problem.options.tracer_mass_matrix or "lumped",
        )
        self._tracers = Tracers(problem, grid, halos.world, self._limiter, with_air=False)
        vertical, self.names = problem.case.vertical_grid, self._tracers.names
        self._shape, in_block = (vertical.count, grid.lon.size), self._layers_in_block(vertical.count)
        fields = in_block * len(self.names)
        of_elements, nodes = len(packs) * fields * packs.lanes, grid.lon[0].size
        self._registers = aligned_zeros(-(-vertical.count // in_block) + 2, of_elements * nodes)
        self._columns = aligned_zeros(len(packs), 3, *grid.shape[1:], packs.lanes)
        packs.scatter(self._tracers.jacobian, self._columns[:, 0])
        self._bounds, self._needs = np.zeros((len(self.names), 2)), np.empty(grid.shape[0])
        self._substeps = 0  # so far; the order of the two directions alternates

        def ghosts(registers: Floats, positions: Floats, count: int) -> GhostFaces:
            return GhostFaces(halos, grid.domain, beyond, packs, positions, registers, count, range(0))

        beyond, centre = grid.domain.neighbours(), np.zeros(1)
        summaries, allowances = aligned_zeros(1, 3 * of_elements), aligned_zeros(1, 2 * of_elements)
        of_ratios = ghosts(self._registers, grid.nodes, fields)
        self._kernel = _kernels.dg_flux_transport.Transport(
            self._registers,
            fluxes.ravel(),
            aligned_zeros(vertical.count * self._columns[:, 0].size),
            self._columns.ravel(),
            summaries[0],
            allowances[0],
            aligned_zeros(6 * of_elements),
            (of_ratios, ghosts(summaries, centre, 3 * fields), ghosts(allowances, centre, 2 * fields)),
            np.ascontiguousarray(of_ratios.links, np.int32),
            np.ascontiguousarray(packs.element),
            packs.interior,
            derivative_matrix(grid.nodes) / grid.half_width,
            grid.mean_weights,
            np.diff([vertical.a, vertical.b]),
            exact_lift(grid) if self._mass_matrix == "exact" else None,
            self._tracers.limiter,
            self._bounds,
        )

    def _layers_in_block(self, layers: int) -> int:
        """The same on all ranks. A small share has one block, and so the fewest messages."""
        nodes = 6 * self._problem.resolution**2 * self._grid.lon[0].size / self._world.size
        blocks = math.ceil(8 * layers * nodes * (3 * len(self.names) + 4) / BLOCK_BYTES)
        return math.ceil(layers / blocks)

    @staticmethod
    def point_bytes(tracers: int) -> float:
        """With the fluxes, and with the copies for the output and for going back."""
        return 45 + 40 * tracers

    def start(self, surface_pressure: Floats) -> None:
        self._tracers.start(self.put, surface_pressure)

    def get(self, name: str) -> Floats:
        values = np.empty(self._shape)
        self._kernel.read(self.names.index(name), values)
        return values

    def put(self, name: str, values: Floats) -> None:
        self._kernel.write(self.names.index(name), np.ascontiguousarray(values).reshape(self._shape))

    def add(self, increments: Fields, weight: float) -> None:
        for index, name in enumerate(self.names):
            if name in increments:
                ratio = self.get(name)
                ratio += increments[name] if weight == 1 else weight * increments[name]
                self.put(name, ratio)
                self._tracers.widen_bounds(index, ratio)

    @property
    def surface_pressure(self) -> Floats:
        """That at which the fluxes start, as [pack, j, i, lane]. The caller sets it."""
        return self._columns[:, 1]

    @property
    def pressure_fall(self) -> Floats:
        """By how much the last fluxes have lowered it."""
        return self._columns[:, 2]

    def advect(self, number: int) -> Failure | None:
        """`number` is that of the step, for the report of a failure."""
        courant = 2 * self._grid.half_width * COURANT_NUMBERS[self._mass_matrix][len(self._grid.nodes) - 1]
        self._kernel.survey(1 / courant, 1 / MOST_LOSS, self._needs)
        is_lost = ~(self._needs < MOST_SUBSTEPS)
        (need,) = self._world.max(math.inf if is_lost.any() else self._needs.max())
        if need == math.inf:
            return self._tracers.failure_at(int(is_lost.argmax()), number, INCONSISTENT) if is_lost.any() else None
        self._bounds[:] = (0, UNBOUNDED) if self._limiter == "positive" else self._tracers.bounds.T
        method = min(METHODS, key=lambda each: len(each.stages) * (need // each.reach + 1))
        count = int(need // method.reach) + 1
        for substep in range(count):
            self._kernel.take_substep(substep / count, 1 / count, self._substeps % 2 == 1, method.stages)
            self._substeps += 1
        return None

    @contextmanager
    def put_back_afterwards(self) -> Iterator[None]:
        kept = self._registers[:-2].copy(), self._substeps
        try:
            yield
        finally:
            self._registers[:-2], self._substeps = kept

    def state_shapes(self) -> Shapes:
        return self._tracers.state_shapes() | {SUBSTEPS: shape_of_numbers(self._world, 1)}

    def state(self) -> Fields:
        return self._tracers.state(self) | {SUBSTEPS: stored_numbers(self._world, [self._substeps])}

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self, state)
        self._substeps = int(restored_numbers(self._world, state[SUBSTEPS])[0])

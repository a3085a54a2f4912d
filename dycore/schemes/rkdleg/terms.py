"""The metric and the forces at the nodes of packed cells, as cython_kernels/rkdleg/flux_form.pxd takes them."""

from collections.abc import Iterator

import numpy as np

from dycore.arrays import Floats, aligned_zeros, contract, pieces
from dycore.equations.forcing import Forcing, is_forced
from dycore.equations.shallow_water import ShallowWaterCase, coriolis_parameter
from dycore.grids import sphere
from dycore.grids.cubed_sphere import panels
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.grids.packs import Packs
from dycore.numerics.nodal import derivative_matrix
from dycore.parallel.world import World
from dycore.schemes.rkdleg.dealiasing import Dealiasing, forcing_terms


def slopes(values: Floats, grid: CubedSphereGrid) -> list[Floats]:
    """The slopes of the polynomials through values at [cell, j, i], along the two panel angles."""
    matrix = derivative_matrix(grid.nodes).T / grid.half_width
    along_j = contract(np.swapaxes(values, 1, 2)[:, None], matrix[:, :, None])
    return [contract(values[:, :, None], matrix), along_j]


class NodalTerms:
    """Arrays are [pack, ..., j, i, lane]. Rates are per unit of time over the radius. Creating is collective."""

    def __init__(
        self, world: World, case: ShallowWaterCase, grid: CubedSphereGrid, packs: Packs, bottom: Floats, seen: Floats
    ) -> None:
        """`bottom` is continuous. The depth counts from `seen`, which may jump between cells."""
        self._case, self._grid, self._packs = case, grid, packs
        self._shape = (len(packs), *grid.shape[1:], packs.lanes)
        self._make_axes()
        self.fixed = self._zeros(2)
        with world.together():
            for part, points in self._parts():
                lon, lat = points.lon_lat
                coriolis = coriolis_parameter(case, lon.ravel(), lat.ravel()).reshape(lon.shape)
                self.fixed[part] = np.stack([1 / points.rho, case.radius * coriolis / points.rho], axis=1)

        # All ranks agree on this, so that they run the same instructions.
        highest, highest_ledge = world.max(np.abs(bottom).max(), np.abs(seen - bottom).max())
        self.acceleration = self._downhill(bottom, seen) if highest or is_forced(case) else None
        self.ledge = self._zeros(1) if highest_ledge else None
        if self.ledge is not None:
            packs.scatter(case.gravity * (seen - bottom), self.ledge[:, 0])
        self.inflow = self._zeros(1) if is_forced(case) else None
        self.at_rest: Floats | None = None  # a tendency to subtract, laid out as the state
        self._forcing = self._contravariant_forcing() if is_forced(case) else None
        self._dealiasing = Dealiasing(case, grid, packs)

    @property
    def arrays(self) -> list[Floats | None]:
        """The arrays in the order that the kernels take them."""
        arrays = (self.fixed, self.axes, self.links, self.acceleration, self.inflow, self.ledge, self.at_rest)
        return [None if array is None else array.ravel() for array in arrays]

    def begin_step(self, time: float, mass: Floats) -> None:
        """Choose where this step over-integrates the forcing. `mass` is each cell's mean, as [pack, lane]."""
        if self._forcing:
            self._dealiasing.choose_cells(self._forcing.at(time).swapaxes(0, 1), mass)

    def force_at(self, time: float) -> None:
        if self._forcing and self.inflow is not None and self.acceleration is not None:
            rates = self._dealiasing.dealiased(self._forcing.at(time).swapaxes(0, 1), time)
            self.inflow[:], self.acceleration[:] = rates[:, :1], self._downhill_only + rates[:, 1:]

    def _zeros(self, fields: int) -> Floats:
        return aligned_zeros(self._shape[0], fields, *self._shape[1:])

    def _parts(self) -> Iterator[tuple[slice, PanelPoints]]:
        for part in pieces(self._shape[0], len(self._grid.nodes) ** 2 * self._packs.lanes):
            x, y = (self.axes[self.links[part, axis], 0] for axis in (0, 1))
            panel = self._grid.domain.blocks.panel[self._packs.element[part]]
            yield part, PanelPoints(panel[:, None, None], x[:, None], y[:, :, None])

    def _make_axes(self) -> None:
        """Packs whose lanes lie in the same columns, or rows, share one table."""
        _, i, j = self._grid.domain.blocks.pick(self._packs.element)
        indices, axis = np.unique(np.stack([i, j], axis=1).reshape(-1, i.shape[1]), return_inverse=True, axis=0)
        tangent = np.swapaxes(panels.cell_tangents(self._grid.domain.resolution, indices, self._grid.nodes), 1, 2)
        self.axes = aligned_zeros(len(indices), 3, *tangent.shape[1:])
        self.axes[:] = np.stack([tangent, 1 / (1 + tangent**2), np.sqrt(1 + tangent**2)], axis=1)
        self.links = axis.reshape(-1, 2).astype(np.int32)

    def _downhill(self, bottom: Floats, seen: Floats) -> Floats:
        """The slope within a cell, and the step at its sides, which the pressure of still water then balances."""
        acceleration, grid = self._zeros(2), self._grid
        lift = np.zeros(len(grid.nodes))
        lift[[0, -1]] = np.array([-1, 1]) / (grid.weights[0] * grid.half_width)
        for direction, slope in enumerate(slopes(seen, grid)):
            slope += (lift[:, None] if direction else lift) * (bottom - seen)
            self._packs.scatter(-self._case.gravity * slope, acceleration[:, direction])
        for part, points in self._parts():
            basis = points.contravariant_basis()
            vector = acceleration[part, 0] * basis[0] + acceleration[part, 1] * basis[1]
            acceleration[part] = np.stack([sphere.dot(vector, a) for a in basis], axis=1)
        return acceleration

    def _contravariant_forcing(self) -> Forcing:
        case, self._downhill_only = self._case, np.array(self.acceleration)
        (lon, lat, per_depth), basis = np.empty((3, *self._shape)), np.empty((2, 2, *self._shape))
        for part, points in self._parts():
            lon[part], lat[part], basis[:, :, part], per_depth[part] = forcing_terms(case, points)
        return Forcing(case, lon, lat, basis, per_depth)

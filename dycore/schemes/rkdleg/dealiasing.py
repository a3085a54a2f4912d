"""Over-integration of a forcing in the cells whose nodes do not resolve it.

Sampled at those nodes, a forcing's short waves pass for long ones. These do work on the flow, which can blow it up.
"""

import numpy as np

from dycore.arrays import Floats, contract
from dycore.equations.forcing import Forcing
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.grids import sphere
from dycore.grids.cubed_sphere import panels
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.grids.packs import Packs
from dycore.numerics.modal import ModalBasis

TOLERANCE = 0.1  # of a cell's depth, by which the highest modes of the forcing may move its surface
FINER = 3  # the fine rule has at least this many times the nodes of a cell, each way
FEWEST_NODES = 64  # of the fine rule, along a panel's edge


def forcing_terms(case: ShallowWaterCase, points: PanelPoints) -> tuple[Floats, Floats, Floats, Floats]:
    """What `Forcing` takes after the case, for rates of the mass and the contravariant wind per time over radius."""
    lon, lat = points.lon_lat
    basis = np.array([sphere.to_east_north(lon, lat, case.radius * a) for a in points.contravariant_basis()])
    return lon, lat, basis, case.radius * case.gravity * points.jacobian


class Dealiasing:
    """Rates are [pack, field, j, i, lane]. Each cell is treated on its own, and so alike on any rank count."""

    def __init__(self, case: ShallowWaterCase, grid: CubedSphereGrid, packs: Packs) -> None:
        self._case, self._grid, self._packs = case, grid, packs
        nodes = len(grid.nodes)
        # The rule overrates the square of the highest mode that its nodes can hold, by (2 n - 1) / (n - 1).
        self._highest_mode = ModalBasis(nodes - 1, nodes).weighted[-1] * (nodes - 1) / (2 * nodes - 1)
        self._coarse = ModalBasis(nodes - 2, nodes)
        self._fine = ModalBasis(nodes - 2, max(FINER * nodes, FEWEST_NODES // grid.domain.resolution))
        self._unresolved = np.zeros(packs.element.shape, bool)
        self._forcing: Forcing | None = None  # at the fine nodes of those cells
        self._projected: tuple[float, Floats] | None = None  # a time, and the rates in those cells

    def choose_cells(self, rates: Floats, mass: Floats) -> None:
        """`mass` is each cell's mean as [pack, lane], which is about the square of its wave speed."""
        along_i = np.abs(contract(np.moveaxis(rates, 3, -1), self._highest_mode))
        along_j = np.abs(contract(np.moveaxis(rates, 2, -1), self._highest_mode))
        highest = 2 * self._grid.half_width * np.maximum(along_i, along_j).max(axis=2)
        # A source acts while a wave crosses the cell, and a force is balanced by a slope of the surface.
        with np.errstate(all="ignore"):  # the state may have gone wrong
            displacement = np.maximum(highest[:, 0] / np.sqrt(mass), highest[:, 1:].max(axis=1))
        unresolved = displacement > TOLERANCE * mass
        if not np.array_equal(unresolved, self._unresolved):
            self._unresolved, self._projected = unresolved, None
            self._forcing = self._on_fine_nodes() if unresolved.any() else None

    def dealiased(self, rates: Floats, time: float) -> Floats:
        """The rates at that time, with the projection of the forcing in place of its values in the chosen cells."""
        if self._forcing is None:
            return rates
        if self._projected is None or self._projected[0] != time:
            modes = self._fine.project(self._forcing.at(time))
            self._projected = time, self._coarse.evaluate(modes).swapaxes(0, 1)
        rates = rates.copy()
        np.moveaxis(rates, -1, 1)[self._unresolved] = self._projected[1]
        return rates

    def _on_fine_nodes(self) -> Forcing:
        domain = self._grid.domain
        cells = domain.blocks.pick(self._packs.element[self._unresolved])
        points = panels.cell_points(domain.resolution, *cells, self._fine.nodes)
        return Forcing(self._case, *forcing_terms(self._case, points))

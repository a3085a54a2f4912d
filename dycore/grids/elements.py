"""The Gauss-Lobatto nodes of one rank's elements. Values on them are laid out as [element, j, i]."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from dycore.arrays import Floats, Integers, Mask, contract
from dycore.grids import sweep_lines
from dycore.grids.element_domain import Domain, Located
from dycore.grids.protocol import PolynomialGrid
from dycore.numerics.nodal import gauss_lobatto, lagrange_values


class ElementGrid(PolynomialGrid):
    """In the mesh, each node gets the part of its element that its quadrature weight stands for."""

    sweep_families: ClassVar[tuple[sweep_lines.Course, ...]]

    def __init__(self, domain: Domain, degree: int) -> None:
        self.domain = domain
        self.nodes, self.weights = gauss_lobatto(degree + 1)
        self.mean_weights = np.outer(self.weights, self.weights).ravel() / 4  # of the nodes in an element's mean
        self.shape = (len(domain), degree + 1, degree + 1)
        self.lon, self.lat = np.empty((2, *self.shape))

    @abstractmethod
    def jacobian(self) -> Floats:
        """The area per unit area of the grid's coordinates, up to a constant factor."""

    @abstractmethod
    def gradients(self) -> Floats:
        """The gradients of the coordinates in element widths, as [coordinate, east or north, element, j, i]."""

    @abstractmethod
    def locate(self, lon: Floats, lat: Floats) -> Located: ...

    def owns(self, lon: Floats, lat: Floats) -> Mask:
        return self.locate(lon, lat).owned

    def _interpolation(self, lon: Floats, lat: Floats) -> tuple[Integers, Callable[[Floats], Floats]]:
        _, element, local = self.locate(lon, lat)
        along_i, along_j = (lagrange_values(self.nodes, coordinate) for coordinate in local)
        return element, lambda values: contract(contract(values, along_i[:, :, None]), along_j)

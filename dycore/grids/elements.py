"""The Gauss-Lobatto nodes of one rank's elements. Values on them are laid out as [element, j, i]."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from dycore.arrays import Fields, Floats, Integers, contract, pieces
from dycore.grids import sphere, sweep_lines
from dycore.grids.cubed_sphere import curve, lattice, panels
from dycore.grids.cubed_sphere.decomposition import CubeDomain, Located
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.grids.mesh import Mesh, Points, subcell_mesh
from dycore.grids.plane.decomposition import PlaneDomain
from dycore.numerics.nodal import gauss_lobatto, lagrange_values
from dycore.parallel.partition import Partition


class ElementGrid(ABC):
    """What the sphere and the plane have in common."""

    sweep_families: ClassVar[tuple[sweep_lines.Course, ...]]
    points: Points

    def __init__(self, domain: CubeDomain | PlaneDomain, degree: int) -> None:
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
        """Of the two coordinates that count elements, as [coordinate, east or north, element, j, i]."""

    @abstractmethod
    def owners(self, cells: Cells) -> tuple[Integers, Integers]:
        """The rank that has each element, and the element's place there."""

    @abstractmethod
    def locate(self, lon: Floats, lat: Floats) -> Located: ...

    @abstractmethod
    def mesh(self) -> Mesh:
        """Each node gets the part of its element that its quadrature weight stands for."""

    def number(self, element: int) -> int:
        """In the global order."""
        return self.domain.partition.range_of(self.domain.rank)[element]

    def interpolate(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        """The elements' polynomials at places that this rank owns."""
        sampled: Fields = {name: np.empty(len(lon)) for name in fields}
        for part in pieces(len(lon), len(self.nodes) ** 2, limit=1 << 16):
            for name, values in self._interpolate_piece(fields, lon[part], lat[part]).items():
                sampled[name][part] = values
        return sampled

    def _interpolate_piece(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        _, element, local = self.locate(lon, lat)
        along_i, along_j = (lagrange_values(self.nodes, coordinate) for coordinate in local)

        def around(name: str) -> Floats:
            return fields[name].reshape(self.shape)[element]

        def combine(values: Floats) -> Floats:
            return contract(contract(values, along_i[:, :, None]), along_j)

        sampled = {name: combine(around(name)) for name in fields if name not in ("u", "v")}
        if "u" in fields:
            # Eastward and northward components are not smooth at the poles; Cartesian ones are.
            wind = sphere.to_cartesian(self.lon[element], self.lat[element], around("u"), around("v"))
            sampled["u"], sampled["v"] = sphere.to_east_north(lon, lat, combine(wind))
        return sampled


class NodalGrid(ElementGrid):
    """On the cubed sphere."""

    sweep_families = sweep_lines.ON_CUBE
    domain: CubeDomain

    def __init__(self, domain: CubeDomain, degree: int, radius: float) -> None:
        super().__init__(domain, degree)
        self.half_width = np.pi / 4 / domain.resolution  # of an element, in panel angle
        self._radius, area = radius, np.empty(self.shape)
        weights = np.outer(self.weights, self.weights) * (radius * self.half_width) ** 2
        for part, points in self.parts():
            self.lon[part], self.lat[part] = points.lon_lat
            area[part] = points.jacobian * weights
        self.points = Points(self.lon.ravel(), self.lat.ravel(), area.ravel())

    def parts(self) -> Iterator[tuple[slice, PanelPoints]]:
        """The elements and their nodes, a few at a time: the metric is never stored whole."""
        for part in pieces(len(self.domain), len(self.nodes) ** 2):
            yield part, panels.cell_points(self.domain.resolution, *self.domain.blocks.pick(part), self.nodes)

    def jacobian(self) -> Floats:
        return np.concatenate([points.jacobian for _, points in self.parts()])

    def gradients(self) -> Floats:
        gradients = np.empty((2, 2, *self.shape))
        for part, points in self.parts():
            gradients[:, :, part] = [sphere.to_east_north(*points.lon_lat, a) for a in points.contravariant_basis()]
        gradients /= 2 * self.half_width * self._radius
        return gradients

    def owners(self, cells: Cells) -> tuple[Integers, Integers]:
        return self.domain.partition.locate(curve.positions_of(self.domain.resolution, cells))

    def locate(self, lon: Floats, lat: Floats) -> Located:
        return self.domain.locate(lon, lat)

    def mesh(self) -> Mesh:
        domain = self.domain
        vertices = Partition(lattice.vertex_count(domain.resolution * len(self.nodes)), domain.partition.ranks)
        return subcell_mesh(domain.resolution, domain.blocks, self.weights, vertices.range_of(domain.rank))

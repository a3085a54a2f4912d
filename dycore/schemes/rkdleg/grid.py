"""The Gauss-Lobatto nodes of one rank's elements. Values on them are laid out as [element, j, i]."""

from collections.abc import Iterator

import numpy as np

from dycore.arrays import Fields, Floats, contract, pieces
from dycore.geometry import lattice, panels, sphere
from dycore.geometry.mesh import Mesh, Points, subcell_mesh
from dycore.geometry.panels import PanelPoints
from dycore.numerics.nodal import gauss_lobatto, lagrange_values
from dycore.parallel.cube import CubeDomain
from dycore.parallel.partition import Partition


class NodalGrid:
    def __init__(self, domain: CubeDomain, degree: int, radius: float) -> None:
        self.domain = domain
        self.nodes, self.weights = gauss_lobatto(degree + 1)
        self.shape = (len(domain), degree + 1, degree + 1)
        self.half_width = np.pi / 4 / domain.resolution  # of an element, in panel angle
        self.lon, self.lat, area = np.empty((3, *self.shape))
        weights = np.outer(self.weights, self.weights) * (radius * self.half_width) ** 2
        for part, points in self.parts():
            self.lon[part], self.lat[part] = points.lon_lat
            area[part] = points.jacobian * weights
        self.points = Points(self.lon.ravel(), self.lat.ravel(), area.ravel())

    def parts(self) -> Iterator[tuple[slice, PanelPoints]]:
        """The elements and their nodes, a few at a time: the metric is never stored whole."""
        for part in pieces(len(self.domain), len(self.nodes) ** 2):
            yield part, panels.cell_points(self.domain.resolution, *self.domain.blocks.pick(part), self.nodes)

    def mesh(self) -> Mesh:
        """Each node gets the part of its element that its quadrature weight stands for."""
        domain = self.domain
        vertices = Partition(lattice.vertex_count(domain.resolution * len(self.nodes)), domain.partition.ranks)
        return subcell_mesh(domain.resolution, domain.blocks, self.weights, vertices.run(domain.rank))

    def interpolate(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        """The elements' polynomials at places that this rank owns."""
        sampled = {name: np.empty(len(lon)) for name in fields}
        for part in pieces(len(lon), len(self.nodes) ** 2, limit=1 << 16):
            for name, values in self._interpolate_piece(fields, lon[part], lat[part]).items():
                sampled[name][part] = values
        return sampled

    def _interpolate_piece(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        _, element, local = self.domain.locate(lon, lat)
        along_i, along_j = (lagrange_values(self.nodes, coordinate) for coordinate in local)

        def combine(values: Floats) -> Floats:
            return contract(contract(values, along_i[:, :, None]), along_j)

        around = {name: field.reshape(self.shape)[element] for name, field in fields.items()}
        # Eastward and northward components are not smooth at the poles; Cartesian ones are.
        wind = sphere.to_cartesian(self.lon[element], self.lat[element], around.pop("u"), around.pop("v"))
        u, v = sphere.to_east_north(lon, lat, combine(wind))
        return {"u": u, "v": v} | {name: combine(values) for name, values in around.items()}

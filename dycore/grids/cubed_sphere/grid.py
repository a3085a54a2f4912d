"""Gauss-Lobatto nodes in the elements of the cubed sphere."""

from collections.abc import Iterator

import numpy as np

from dycore.arrays import Floats, pieces
from dycore.grids import sphere, sweep_lines
from dycore.grids.cubed_sphere import cells, lattice, panels
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.grids.element_domain import Domain, Located
from dycore.grids.elements import ElementGrid
from dycore.grids.protocol import Mesh, Points


class CubedSphereGrid(ElementGrid):
    sweep_families = sweep_lines.ON_CUBE

    def __init__(self, domain: Domain, degree: int, radius: float) -> None:
        super().__init__(domain, degree)
        self.half_width = np.pi / 4 / domain.resolution  # of an element, in panel angle
        self.radius, area = radius, np.empty(self.shape)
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

    def inverse_metric(self) -> Floats:
        """J times g^11, g^12 and g^22 on the unit sphere, along the first axis."""
        metric = np.empty((3, *self.shape))
        for part, points in self.parts():
            first, second = points.contravariant_basis()
            pairs = (first, first), (first, second), (second, second)
            metric[:, part] = [points.jacobian * sphere.dot(*pair) for pair in pairs]
        return metric

    def gradients(self) -> Floats:
        gradients = np.empty((2, 2, *self.shape))
        for part, points in self.parts():
            gradients[:, :, part] = [sphere.to_east_north(*points.lon_lat, a) for a in points.contravariant_basis()]
        gradients /= 2 * self.half_width * self.radius
        return gradients

    def locate(self, lon: Floats, lat: Floats) -> Located:
        return self.domain.located(*cells.containing(self.domain.resolution, sphere.position(lon, lat)))

    def mesh(self) -> Mesh:
        domain = self.domain
        return lattice.subcell_mesh(domain.resolution, domain.blocks, self.weights, domain.rank, domain.partition.ranks)

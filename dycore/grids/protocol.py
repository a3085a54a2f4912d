"""What the driver and the output ask of every grid. Each scheme builds its own, so a new grid needs a new scheme."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats, Integers, Mask, pieces
from dycore.fields import Vectors
from dycore.grids import sphere
from dycore.grids.fixed_locations import FixedLocations

Sampler = Callable[[Fields, Vectors], Fields]


class Points(NamedTuple):
    """Where one rank's values lie, in radians, and their weights in an integral over the surface, in m2."""

    lon: Floats
    lat: Floats
    area: Floats
    # For cell means: given a slice of the points and a function of (lon, lat) that returns fields or None,
    # this returns what the scheme would report if those fields were its solution.
    represent: Callable[[slice, Callable[[Floats, Floats], Fields | None]], Fields | None] | None = None


class Mesh(NamedTuple):
    """One rank's part: a range of the vertices, and the corners of its own points. Angles are in radians."""

    vertex_lon: Floats
    vertex_lat: Floats
    corners: Integers  # [point, corner]: global vertex numbers, anticlockwise, padded with -1


class GridLevel(NamedTuple):
    """One rank's cells of one AMR level, including those that finer levels cover."""

    points: Points
    fields: Fields
    mesh: Callable[[], Mesh]


class Grid(ABC):
    """One rank's points, which are a contiguous range of the global order. No method communicates."""

    points: Points

    @abstractmethod
    def owns(self, lon: Floats, lat: Floats) -> Mask:
        """Which of these locations this rank can sample. Exactly one rank owns each."""

    @abstractmethod
    def sample(self, fields: Fields, vectors: Vectors, lon: Floats, lat: Floats) -> Fields:
        """The scheme's present fields at locations that this rank owns, at the scheme's own order."""

    def sampler(self, lon: Floats, lat: Floats) -> Sampler:
        """`sample` at these locations, for fields that are sampled there again and again."""
        return partial(self.sample, lon=lon, lat=lat)

    @abstractmethod
    def mesh(self) -> Mesh:
        """A polygon around each point."""

    def describe_point(self, point: int) -> str:
        return sphere.describe_place(self.points.lon[point], self.points.lat[point])


class PolynomialGrid(Grid):
    """A grid whose points are the nodes of a polynomial in each element."""

    shape: tuple[int, ...]  # of nodal values: the elements first
    lon: Floats
    lat: Floats

    @abstractmethod
    def _interpolation(self, lon: Floats, lat: Floats) -> tuple[Integers, Callable[[Floats], Floats]]:
        """The element at each location, and a function from those elements' nodal values to the values there."""

    def sample(self, fields: Fields, vectors: Vectors, lon: Floats, lat: Floats) -> Fields:
        sampled: Fields = {name: np.empty((*values.shape[:-1], len(lon))) for name, values in fields.items()}
        layers = max((len(values) for values in fields.values() if values.ndim > 1), default=1)
        for part in pieces(len(lon), layers * self.lon[0].size, limit=1 << 16):
            element, interpolate = self._interpolation(lon[part], lat[part])
            nodal = {name: self._in_elements(values, element) for name, values in fields.items()}
            for east, north in vectors.values():
                # Eastward and northward components are not smooth at the poles; Cartesian ones are.
                vector = sphere.to_cartesian(self.lon[element], self.lat[element], nodal.pop(east), nodal.pop(north))
                components = sphere.to_east_north(lon[part], lat[part], interpolate(vector))
                sampled[east][..., part], sampled[north][..., part] = components
            for name, values in nodal.items():
                sampled[name][..., part] = interpolate(values)
        return sampled

    def sampler(self, lon: Floats, lat: Floats) -> Sampler:
        nodes = self.lon[0].size
        elements, weights = np.empty(len(lon), np.int64), np.empty((len(lon), nodes))
        basis = np.eye(nodes).reshape(nodes, 1, *self.shape[1:])
        for part in pieces(len(lon), nodes * nodes, limit=1 << 18):
            elements[part], interpolate = self._interpolation(lon[part], lat[part])
            weights[part] = interpolate(np.broadcast_to(basis, (nodes, len(lon[part]), *self.shape[1:]))).T
        return FixedLocations((self.lon.reshape(-1, nodes), self.lat.reshape(-1, nodes)), lon, lat, elements, weights)

    def _in_elements(self, values: Floats, elements: Integers) -> Floats:
        return values.reshape(*values.shape[:-1], *self.shape).take(elements, axis=values.ndim - 1)

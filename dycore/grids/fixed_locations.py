"""Interpolation from the nodes of elements to locations that stay the same, for fields that are sampled often."""

from functools import cached_property

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Integers
from dycore.fields import Vectors
from dycore.grids import sphere


class FixedLocations:
    """Gives what `PolynomialGrid.sample` does, to rounding. It is quickest where neighbours share an element."""

    def __init__(
        self, nodes: tuple[Floats, Floats], lon: Floats, lat: Floats, element: Integers, weights: Floats
    ) -> None:
        """`nodes` are the longitudes and latitudes as [element, node], and `weights` is [location, node]."""
        self._nodes, self._lon, self._lat, self._element, self._plain_weights = nodes, lon, lat, element, weights
        lanes, location = _kernels.interpolation.lanes, np.arange(len(lon))
        first_of_run = np.maximum.accumulate(np.where(np.diff(element, prepend=-1) != 0, location, 0))
        firsts = np.flatnonzero((location - first_of_run) % lanes == 0)
        self._groups = np.column_stack([element[firsts], firsts]).astype(np.int64)
        self._in_lanes = np.minimum(firsts[:, None] + np.arange(lanes), len(lon) - 1)

    def _grouped(self, weights: Floats) -> Floats:
        return np.ascontiguousarray(weights[self._in_lanes].swapaxes(1, 2))

    @cached_property
    def _weights(self) -> Floats:
        return self._grouped(self._plain_weights)

    @cached_property
    def _vector_weights(self) -> list[list[Floats]]:
        """As [component at the location][component at the node]. East and north turn between the two."""
        at_nodes = [direction[:, self._element] for direction in sphere.east_north(*self._nodes)]
        return [
            [self._grouped(self._plain_weights * sphere.dot(there[..., None], here)) for here in at_nodes]
            for there in sphere.east_north(self._lon, self._lat)
        ]

    def __call__(self, fields: Fields, vectors: Vectors) -> Fields:
        sampled: Fields = {}
        for components in vectors.values():
            east, north = (fields[name] for name in components)
            for name, (of_east, of_north) in zip(components, self._vector_weights, strict=True):
                sampled[name] = self._interpolated(self._rows(east), of_east, self._rows(north), of_north, east.shape)
        for name in fields.keys() - sampled.keys():
            sampled[name] = self._interpolated(self._rows(fields[name]), self._weights, None, None, fields[name].shape)
        return sampled

    @staticmethod
    def _rows(values: Floats) -> Floats:
        return np.ascontiguousarray(np.atleast_2d(values))

    def _interpolated(
        self, values: Floats, weights: Floats, further: Floats | None, of_further: Floats | None, like: tuple[int, ...]
    ) -> Floats:
        result = np.empty((len(values), len(self._lon)))
        _kernels.interpolation.interpolate(self._groups, weights, values, of_further, further, result)
        return result.reshape(*like[:-1], len(self._lon))

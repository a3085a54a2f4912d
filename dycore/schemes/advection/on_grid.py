"""The part of the protocol that a grid of elements answers by itself."""

from dycore.arrays import Fields, Floats, Mask
from dycore.grids.elements import ElementGrid
from dycore.grids.mesh import Mesh
from dycore.schemes.protocol import Scheme


class GridScheme(Scheme):
    """A scheme whose fields are polynomials through the nodes of `_grid`."""

    _grid: ElementGrid

    def owns(self, lon: Floats, lat: Floats) -> Mask:
        return self._grid.locate(lon, lat).owned

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        return self._grid.interpolate(fields, lon, lat)

    def mesh(self) -> Mesh:
        return self._grid.mesh()

"""A scheme's points, and the polygons that stand for them in output files."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dycore.arrays import Fields, Floats, Integers, pieces
from dycore.grids import sphere
from dycore.grids.cubed_sphere import lattice, panels
from dycore.grids.cubed_sphere.edges import Cells


@dataclass(frozen=True)
class Points:
    """Where one rank's values lie, in radians, and their weights in an integral over the surface, in m2."""

    lon: Floats
    lat: Floats
    area: Floats
    # Where fields are means over cells: takes a run of the points, and a function of (lon, lat) that gives
    # fields or None, to what the scheme would report if those were its solution.
    represent: Callable[[slice, Callable[[Floats, Floats], Fields | None]], Fields | None] | None = None


@dataclass(frozen=True)
class Mesh:
    """One rank's part: a run of the vertices, and the corners of its own points. Angles are in radians."""

    vertex_lon: Floats
    vertex_lat: Floats
    corners: Integers  # [point, corner]: global vertex numbers, anticlockwise, padded with -1


@dataclass(frozen=True)
class GridLevel:
    """One rank's run of all the cells of one level of a refined grid, those under finer ones too."""

    points: Points
    fields: Fields
    mesh: Callable[[], Mesh]


def subcell_mesh(resolution: int, cells: Cells, widths: Floats, vertices: range) -> Mesh:
    """Cubed-sphere cells, each cut both ways into strips of these widths, which add up to 2."""
    strips = len(widths)
    size = resolution * strips
    local = np.concatenate([[-1.0], np.cumsum(widths)[:-1] - 1])
    ticks = np.append(panels.cell_tangents(resolution, np.arange(resolution), local), 1.0)
    lon, lat = np.empty((2, len(vertices)))
    for part in pieces(len(vertices)):
        numbers = vertices.start + np.arange(part.start, part.stop)
        lon[part], lat[part] = sphere.lon_lat(ticks[lattice.vertex_places(size, numbers)])

    corners = np.empty((len(cells.i), strips, strips, 4), np.int64)
    steps = np.arange(strips + 1)
    for part in pieces(len(corners), strips * strips):
        panel, i, j = (index[:, None, None] for index in cells.pick(part))
        grid = lattice.vertex_numbers(size, panel, strips * i + steps, strips * j + steps[:, None])
        corners[part] = np.stack([grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1]], -1)
    return Mesh(lon, lat, corners.reshape(-1, 4))

"""One number for each vertex of a cubed sphere with `size` cells along an edge, shared between panels.

Vertices are integer points on the surface of a cube from 0 to `size`. They are numbered by height:
the bottom face, then a ring at each level, then the top face.
"""

import numpy as np

from dycore.arrays import Floats, Integers, pieces
from dycore.grids import sphere
from dycore.grids.cubed_sphere import panels
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.protocol import Mesh
from dycore.parallel.partition import Partition


def vertex_count(size: int) -> int:
    return 6 * size * size + 2


def vertex_numbers(size: int, panel: Integers, i: Integers, j: Integers) -> Integers:
    """The numbers of the vertices (i, j) of panels, with i and j from 0 to `size`."""
    e1, e2, centre = panels.frame(panel)
    x, y, z = (size * (centre + 1) + (2 * i - size) * e1 + (2 * j - size) * e2) // 2
    face, on_face = (size + 1) ** 2, y * (size + 1) + x
    on_ring = np.where(x >= y, x + y, 4 * size - x - y)
    ring = face + (z - 1) * 4 * size + on_ring
    return np.where(z == 0, on_face, np.where(z == size, vertex_count(size) - face + on_face, ring))


def vertex_coordinates(size: int, number: Integers) -> Integers:
    """The three integer coordinates of each vertex."""
    face = (size + 1) ** 2
    top_start = vertex_count(size) - face
    top = number >= top_start
    face_y, face_x = np.divmod(np.where(top, number - top_start, number), size + 1)
    level, on_ring = np.divmod(number - face, 4 * size)
    ring_x = np.minimum(on_ring, size) - np.clip(on_ring - 2 * size, 0, size)
    ring_y = np.clip(on_ring - size, 0, size) - np.maximum(on_ring - 3 * size, 0)
    return np.where(top | (number < face), [face_x, face_y, size * top], [ring_x, ring_y, level + 1])


def subcell_mesh(resolution: int, cells: Cells, widths: Floats, rank: int, ranks: int) -> Mesh:
    """One rank's mesh of `cells`, each cut both ways into strips of these widths, which add up to 2."""
    strips = len(widths)
    size = resolution * strips
    vertices = Partition(vertex_count(size), ranks).range_of(rank)
    local = np.concatenate([[-1.0], np.cumsum(widths)[:-1] - 1])
    ticks = np.append(panels.cell_tangents(resolution, np.arange(resolution), local), 1.0)
    lon, lat = np.empty((2, len(vertices)))
    for part in pieces(len(vertices)):
        numbers = vertices.start + np.arange(part.start, part.stop)
        lon[part], lat[part] = sphere.lon_lat(ticks[vertex_coordinates(size, numbers)])

    corners = np.empty((len(cells.i), strips, strips, 4), np.int64)
    steps = np.arange(strips + 1)
    for part in pieces(len(corners), strips * strips):
        panel, i, j = (index[:, None, None] for index in cells.pick(part))
        grid = vertex_numbers(size, panel, strips * i + steps, strips * j + steps[:, None])
        corners[part] = np.stack([grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1]], -1)
    return Mesh(lon, lat, corners.reshape(-1, 4))

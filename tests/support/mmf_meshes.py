"""Small surfaces for the tests of mmf, and a writer of Gmsh files."""

from pathlib import Path

import numpy as np

from dycore import config
from dycore.numerics import triangle
from dycore.parallel.world import World

GMSH_TRIANGLES = {1: 2, 2: 9, 3: 21, 4: 23, 5: 25}


def build(case, resolution=None, degree=None, **parameters):
    settings = {"scheme": "mmf", "resolution": resolution, "degree": degree, "set": parameters}
    found = config.configure(case, settings)
    scheme = found.scheme(found.problem, World())
    scheme.project()
    return scheme


def curved(flat, order, onto):
    """[triangle, node, xyz], from corners as [triangle, corner, coordinate] and a map of those coordinates."""
    return onto(triangle.lattice(order) / order @ np.asarray(flat, float))


def octahedron_faces():
    """Half of them face inward."""
    return np.array([np.diag(signs) for signs in 1 - 2 * np.array(list(np.ndindex(2, 2, 2)))], float)


def ball(order=3):
    return curved(octahedron_faces(), order, lambda x: x / np.linalg.norm(x, axis=-1, keepdims=True))


def squares(around, across):
    """The square of side 2 pi, in triangles."""
    halves = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
    cells = np.array(list(np.ndindex(around, across)))[:, None, None]
    return (cells + halves).reshape(-1, 3, 2) * 2 * np.pi / (around, across)


def torus(order=3, flat=None):
    """Its outer radius is 1, and its tube's 0.3."""

    def onto(angles):
        lon, turn = np.moveaxis(angles, -1, 0)
        away = 0.7 + 0.3 * np.cos(turn)
        return np.stack([away * np.cos(lon), away * np.sin(lon), 0.3 * np.sin(turn)], axis=-1)

    return curved(squares(10, 6) if flat is None else flat, order, onto)


def write(triangles, path="mesh.msh", version="2.2", tetrahedron=False):
    """Nodes that coincide become one. In version 4.1 the triangles are in a physical group, and a volume is not."""
    _, first, cells = np.unique(triangles.reshape(-1, 3).round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    points = [" ".join(map(repr, point)) for point in triangles.reshape(-1, 3)[first].tolist()]
    cells = [" ".join(map(str, cell)) for cell in cells.reshape(len(triangles), -1) + 1]
    kind = GMSH_TRIANGLES[round((np.sqrt(8 * triangles.shape[1] + 1) - 3) / 2)]
    nodes, count = len(points), len(cells) + tetrahedron
    if version == "2.2":
        sections = {
            "Nodes": [nodes, *(f"{k} {point}" for k, point in enumerate(points, 1))],
            "Elements": [count, *(f"{k} {kind} 2 1 1 {cell}" for k, cell in enumerate(cells, 1))],
        }
        sections["Elements"] += [f"{count} 4 2 2 2 1 2 3 4"] * tetrahedron
    else:
        sections = {
            "Entities": ["0 0 1 1", "1 -1 -1 -1 1 1 1 1 7 0", "1 -1 -1 -1 1 1 1 0 0"],
            "Nodes": [f"1 {nodes} 1 {nodes}", f"2 1 0 {nodes}", *range(1, nodes + 1), *points],
            "Elements": [f"{1 + tetrahedron} {count} 1 {count}", f"2 1 {kind} {len(cells)}"],
        }
        sections["Elements"] += [f"{k} {cell}" for k, cell in enumerate(cells, 1)]
        sections["Elements"] += ["3 1 4 1", f"{count} 1 2 3 4"] * tetrahedron
    sections = {"MeshFormat": [f"{version} 0 8"], **sections}
    lines = [line for name, body in sections.items() for line in (f"${name}", *body, f"$End{name}")]
    Path(path).write_text("".join(f"{line}\n" for line in lines))
    return Path(path)

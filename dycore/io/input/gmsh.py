"""Reads the surface in a Gmsh file."""

import io
import re
import tempfile
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any

import numpy as np

from dycore.errors import InputError, missing_file
from dycore.grids.surface.checks import SurfaceError, closed_outward
from dycore.grids.surface.triangulation import Surface, in_compact_order

# Lengths up to this, and down to its inverse, leave room for the products of the checks.
LARGEST = 1e30

RESAVE_ADVICE = "convert it with gmsh FILE -save -format msh22 -o NEW.msh"
PARTITION_ADVICE = (
    "; the file is partitioned: if it holds one partition, save the whole mesh in one file, and if it holds "
    f"the faces between those of a volume, {RESAVE_ADVICE}"
)


def read(path: Path) -> Surface:
    """Returns the triangles, oriented outward and in global order. Points, lines and volume elements are ignored."""
    mesh = _parse(path)
    blocks = [block for block in mesh.cells if block.dim == 2 and len(block.data)]
    kinds = sorted({block.type for block in blocks})
    if not kinds:
        raise InputError(f"{path} holds no triangles; put the surface in a physical group, or use Gmsh's -save_all")
    if len(kinds) > 1 or not kinds[0].startswith("triangle"):
        raise InputError(f"{path} must hold triangles of one order, not {' and '.join(kinds)}")
    if any(block.data.shape[1:] != (int(kinds[0].removeprefix("triangle") or 3),) for block in blocks):
        raise InputError(f"cannot read {path}: a triangle has the wrong number of nodes")
    cells = np.concatenate([block.data for block in blocks]).astype(np.int64)
    if cells.min() < 0 or cells.max() >= len(mesh.points):
        raise InputError(f"cannot read {path}: a triangle names a node that is not there")
    # Version 2.2 repeats a triangle for each physical group that it is in.
    cells = cells[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
    nodes = np.array(mesh.points[cells].swapaxes(1, 2), np.float64)
    if not 1 / LARGEST < np.abs(nodes).max() < LARGEST:
        raise InputError(f"the coordinates in {path} must be finite, and of a size from {1 / LARGEST} to {LARGEST}")
    corners = np.unique(cells[:, :3].ravel(), return_inverse=True)[1].reshape(-1, 3)
    try:
        return in_compact_order(closed_outward(Surface(corners, nodes)))
    except SurfaceError as fault:
        advice = PARTITION_ADVICE if b"$PartitionedEntities" in path.read_bytes() else ""
        raise InputError(f"the surface in {path} is {fault}{advice}") from None


def _parse(path: Path) -> Any:
    try:
        if not path.exists():
            raise missing_file(path, "mesh file")
        if not path.is_file():
            raise InputError(f"the mesh {path} is not a file")
        # meshio's warnings are about tags, which are not used. It would take a NaN for a huge node number.
        with redirect_stderr(io.StringIO()), np.errstate(invalid="raise"):
            return _read_any_version(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except Exception as error:  # meshio lets through whatever a damaged file leads to
        detail = "unknown element type or tag " * isinstance(error, KeyError) + " ".join(str(error).split())[:100]
        cause = f" ({detail})" if detail else ""
        raise InputError(
            f"cannot read {path} as Gmsh 2.2, 4.0 or 4.1{cause}; if Gmsh opens it, {RESAVE_ADVICE}"
        ) from None


def _read_any_version(path: Path) -> Any:
    import meshio  # slow to import, and only a mesh file needs it

    with suppress(Exception):  # if the file is damaged, the second attempt says how
        if len((mesh := meshio.gmsh.read(path)).points):
            return mesh
    with tempfile.NamedTemporaryFile() as simplified:
        simplified.write(_simplified(path))
        simplified.flush()
        return meshio.gmsh.read(simplified.name)


def _simplified(path: Path) -> bytes:
    """Returns the file's contents in a form that meshio reads, or names what prevents that."""
    contents = path.read_bytes()
    if contents.startswith(b"$NOD") or re.search(rb"\$MeshFormat\s+3", contents):
        raise InputError(f"{path} is in version {1 if contents[1:2] == b'N' else 3} of Gmsh's format; {RESAVE_ADVICE}")
    if b"$ParametricNodes" in contents:
        raise InputError(f"{path} has parametric nodes; {RESAVE_ADVICE}")
    # Entities only assign elements to physical groups. With them meshio fails on partitions, and on groups that
    # hold only some of the elements, as Gmsh's -save_all writes them.
    before, found, rest = contents.partition(b"$Entities")
    if found:
        contents = before + rest.partition(b"$EndEntities")[2].lstrip()
    # Gmsh labels version 4.0 "4", which meshio takes for 4.1. In 4.0 the nodes begin with two numbers, not four.
    if re.search(rb"\$Nodes\s+\d+ \d+ *\r?\n", contents):
        contents = re.sub(rb"(\$MeshFormat\s+4) ", rb"\1.0 ", contents, count=1)
    return contents

"""A run for ParaView: a VTK unstructured grid for each output time, and a collection that lists them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import NDArray

from dycore.arrays import Fields, Floats, Integers
from dycore.grids import sphere
from dycore.grids.polygons import Polygons
from dycore.io import files
from dycore.io.output.stored import FinestCells, StoredRun
from dycore.numerics.columns import interfaces_to_layers

COLLECTION = "history.pvd"
DISTANCE = "distance"  # from the origin: a field where the surface need not be a sphere
TRIANGLE, POLYGON, QUADRILATERAL, HEXAHEDRON = 5, 7, 9, 12  # VTK's cell types
SHELL_DEPTH = 0.2  # of the layers, in radii
KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def export(run: StoredRun, days: Sequence[float], folder: Path) -> Path:
    """Returns the file to open."""
    history = run.history
    with files.writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    root = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(root, "Collection")
    for day in days:
        path = folder / f"history-{np.searchsorted(history.days, day):05}.vtu"
        cells = FinestCells(run, day)
        polygons, data = cells.polygons(), _cell_data(run, cells)
        if DISTANCE in data:
            polygons = polygons.stretched(data[DISTANCE] / data[DISTANCE].max())
        if history.has_layers:
            layers = len(history.pressures)
            data = {name: _in_every_layer(values, layers, name in history.vectors) for name, values in data.items()}
        shape = _prisms(polygons, history.interfaces()) if history.has_layers else _flat(polygons)
        _write_grid(path, day, shape, data, history.main_field)
        SubElement(collection, "DataSet", timestep=repr(day), file=path.name)
    ElementTree.indent(root)
    files.replace_text(folder / COLLECTION, ElementTree.tostring(root, "unicode") + "\n")
    return folder / COLLECTION


def _cell_data(run: StoredRun, cells: FinestCells) -> Fields:
    data = {name: cells.read(name) for name in (*run.history.fields, "area")}
    data |= {name: interfaces_to_layers(data[name]) for name, info in run.history.fields.items() if info.on_interfaces}
    for vector, (east, north) in run.history.vectors.items() if run.history.on_sphere else ():
        cartesian = sphere.to_cartesian(*sphere.lon_lat(cells.positions().T), data[east], data[north])
        data[vector] = np.moveaxis(cartesian, 0, -1).astype(data[east].dtype)
    return data | ({"level": cells.levels()} if run.is_refined else {})


class _Shape(NamedTuple):
    vertices: Floats
    connectivity: Integers
    counts: Integers  # of each cell's vertices
    types: Integers


def _flat(polygons: Polygons) -> _Shape:
    real = polygons.corners >= 0
    counts = real.sum(axis=1)
    types = np.select([counts == 3, counts == 4], [TRIANGLE, QUADRILATERAL], POLYGON)
    return _Shape(polygons.vertices, polygons.corners[real], counts, types)


def _prisms(quadrilaterals: Polygons, interfaces: Floats) -> _Shape:
    """Layer by layer from the top, in a shell whose radius is linear in the vertical coordinate."""
    vertices = np.multiply.outer(1 + SHELL_DEPTH * (1 - interfaces), quadrilaterals.vertices)
    tops = np.add.outer(len(quadrilaterals.vertices) * np.arange(len(interfaces) - 1), quadrilaterals.corners)
    corners = np.concatenate([tops + len(quadrilaterals.vertices), tops], axis=-1).reshape(-1, 8)
    return _Shape(vertices.reshape(-1, 3), corners.ravel(), np.full(len(corners), 8), np.full(len(corners), HEXAHEDRON))


def _in_every_layer(values: Floats, layers: int, is_vector: bool) -> Floats:
    return values.reshape(-1, 3) if is_vector else np.broadcast_to(values, (layers, values.shape[-1])).ravel()


def _write_grid(path: Path, day: float, shape: _Shape, data: Fields, main_field: str) -> None:
    """VTK's XML format, with the arrays appended raw, each after its length.

    meshio would drop the time and the active field, and would sort the cells by their number of corners.
    """
    arrays: list[NDArray[Any]] = []
    end = 0

    def add(parent: Element, named: Mapping[str, NDArray[Any]]) -> None:
        nonlocal end
        for name, values in named.items():
            kind = f"{KINDS[values.dtype.kind]}{8 * values.itemsize}"
            sizes = {"NumberOfTuples": str(len(values)), "NumberOfComponents": str(values[0].size)}
            SubElement(parent, "DataArray", sizes, Name=name, type=kind, format="appended", offset=str(end))
            arrays.append(np.ascontiguousarray(values, values.dtype.newbyteorder("<")))
            end += 8 + values.nbytes

    vertices, connectivity, counts, types = shape
    grid = Element("UnstructuredGrid")
    add(SubElement(grid, "FieldData"), {"TimeValue": np.array([day])})
    piece = SubElement(grid, "Piece", NumberOfPoints=str(len(vertices)), NumberOfCells=str(len(counts)))
    add(SubElement(piece, "Points"), {"Points": vertices})
    add(
        SubElement(piece, "Cells"),
        {"connectivity": connectivity, "offsets": counts.cumsum(), "types": types.astype("u1")},
    )
    add(SubElement(piece, "CellData", Scalars=main_field), data)

    files.require_space(path, end)
    with files.writing(path), path.open("wb") as file:
        file.write(b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n')
        file.write(ElementTree.tostring(grid) + b'\n<AppendedData encoding="raw">_')
        for values in arrays:
            file.write(values.nbytes.to_bytes(8, "little"))
            file.write(values.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")

"""A run for ParaView: a VTK unstructured grid for each output time, and a collection that lists them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import NDArray

from dycore.arrays import Fields
from dycore.grids import sphere
from dycore.grids.polygons import Polygons
from dycore.io import files
from dycore.io.output.stored import FinestCells, StoredRun

COLLECTION = "history.pvd"
DISTANCE = "distance"  # from the origin: a field where the surface need not be a sphere
TRIANGLE, POLYGON, QUADRILATERAL = 5, 7, 9  # VTK's cell types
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
        _write_grid(path, day, polygons, data, history.main_field)
        SubElement(collection, "DataSet", timestep=repr(day), file=path.name)
    ElementTree.indent(root)
    files.replace_text(folder / COLLECTION, ElementTree.tostring(root, "unicode") + "\n")
    return folder / COLLECTION


def _cell_data(run: StoredRun, cells: FinestCells) -> Fields:
    data = {name: cells.read(name) for name in (*run.history.fields, "area")}
    for vector, (east, north) in run.history.vectors.items() if run.history.on_sphere else ():
        cartesian = sphere.to_cartesian(*sphere.lon_lat(cells.positions().T), data[east], data[north])
        data[vector] = cartesian.T.astype(data[east].dtype)
    return data | ({"level": cells.levels()} if run.is_refined else {})


def _write_grid(path: Path, day: float, polygons: Polygons, data: Fields, main_field: str) -> None:
    """VTK's XML format, with the arrays appended raw, each after its length.

    meshio would drop the time and the active field, and would sort the cells by their number of corners.
    """
    arrays: list[NDArray[Any]] = []
    end = 0

    def add(parent: Element, named: Mapping[str, NDArray[Any]]) -> None:
        nonlocal end
        for name, values in named.items():
            kind = f"{KINDS[values.dtype.kind]}{8 * values.itemsize}"
            shape = {"NumberOfTuples": str(len(values)), "NumberOfComponents": str(values[0].size)}
            SubElement(parent, "DataArray", shape, Name=name, type=kind, format="appended", offset=str(end))
            arrays.append(np.ascontiguousarray(values, values.dtype.newbyteorder("<")))
            end += 8 + values.nbytes

    real = polygons.corners >= 0
    counts = real.sum(axis=1)
    types = np.select([counts == 3, counts == 4], [TRIANGLE, QUADRILATERAL], POLYGON).astype(np.uint8)
    grid = Element("UnstructuredGrid")
    add(SubElement(grid, "FieldData"), {"TimeValue": np.array([day])})
    piece = SubElement(grid, "Piece", NumberOfPoints=str(len(polygons.vertices)), NumberOfCells=str(len(counts)))
    add(SubElement(piece, "Points"), {"Points": polygons.vertices})
    add(
        SubElement(piece, "Cells"), {"connectivity": polygons.corners[real], "offsets": counts.cumsum(), "types": types}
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

"""Runs in the environment of scripts/readers.sh: READER OUTPUT.npz FILE... saves what a reader finds in each file."""

import sys

import numpy as np


def with_xarray(path):
    import xarray

    with xarray.open_dataset(path) as data:
        return {"time": data.time, "main": data[data.main_field].isel(time=-1)}


def with_uxarray(path):
    import uxarray

    data = uxarray.open_dataset(path, path)
    main = data[data.main_field]
    found = {"integral": (main * data["area"]).sum("n_face"), "corners": data.uxgrid.n_nodes_per_face}
    if "lon" in data.coords:
        found["areas"] = data.uxgrid.face_areas
    return found


def with_vtk(path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(path)
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    cells = sizes.GetOutput().GetCellData()
    found = {cells.GetArrayName(k): vtk_to_numpy(cells.GetArray(k)) for k in range(cells.GetNumberOfArrays())}
    time = reader.GetOutput().GetFieldData().GetArray("TimeValue").GetValue(0)
    return found | {"time": time, "main": vtk_to_numpy(cells.GetScalars())}


if __name__ == "__main__":
    read = {"xarray": with_xarray, "uxarray": with_uxarray, "vtk": with_vtk}[sys.argv[1]]
    found = {f"{k}.{name}": values for k, path in enumerate(sys.argv[3:]) for name, values in read(path).items()}
    np.savez(sys.argv[2], **found)

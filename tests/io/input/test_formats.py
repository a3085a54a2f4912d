"""Files that are cut short, and ordinary variations of coordinates and of meshes."""

import os
import re
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from archives import EAST, LAT, LON, NORTH, case_for, ramps, refusal, write_variables
from mmf_meshes import torus, write

from dycore import InputError
from dycore.io.input import classic, gmsh

PLACES = np.radians([[10.0, 200], [-30, 75]])
WAVE = ramps("z - -")["z"][1] + 50 * np.cos(np.radians(LON + 20))


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize(("records", "kinds"), [(0, ["i2"]), (4, ["i2"]), (3, ["i1", "i2", "f8"])])
def test_a_classic_file_that_is_cut_short_by_any_amount_is_refused(file_format, records, kinds):
    path = Path("a.nc")
    with netCDF4.Dataset(path, "w", format=file_format) as data:
        data.setncatts({"title": "odd", "numbers": np.int16([1, 2, 3])})
        data.createDimension("time", None)
        data.createDimension("x", 3)
        data.createVariable("x", "f4", ("x",)).units = "m"
        for kind in kinds:
            data.createVariable(kind, kind, ("time", "x"))[:records] = np.ones((records, 3))
    classic.require_complete(path)
    for size in reversed(range(4, path.stat().st_size)):
        os.truncate(path, size)
        with pytest.raises(InputError, match="cut short"):
            classic.require_complete(path)


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_the_case_refuses_a_file_without_its_last_byte(file_format):
    path = Path(write_variables(file_format=file_format, **ramps()))
    path.write_bytes(path.read_bytes()[:-1])
    assert "cut short" in refusal()


def write_tables(lon, lat, dimensions="j i", **more):
    order = (0, 1) if dimensions == "j i" else (1, 0)
    fields = {name: ("j i", WAVE if name == "z" else values, units) for name, (_, values, units) in ramps().items()}
    tables = {"lon": (dimensions, lon.transpose(order), EAST), "lat": (dimensions, lat.transpose(order), NORTH)}
    return write_variables(**fields, **tables, **more)


@pytest.mark.parametrize(("dimensions", "axes"), [("j i", None), ("i j", None), ("j i", "i:lon,j:lat")])
def test_a_regular_grid_may_have_two_dimensional_coordinates(dimensions, axes):
    plain = write_variables("plain.nc", **ramps() | {"z": ("lat lon", WAVE, {"units": "m"})})
    found = case_for(write_tables(*np.meshgrid(LON, LAT), dimensions), axes=axes)
    np.testing.assert_array_equal(found.initial(*PLACES), case_for(plain).initial(*PLACES))


@pytest.mark.parametrize("rows", [slice(-3, None), slice(1, None)], ids=["near a pole", "everywhere"])
def test_a_curvilinear_grid_is_refused(rows):
    lon, lat = np.meshgrid(LON, LAT)
    lon[rows] += 1
    assert "remapping" in refusal(file=write_tables(lon, lat))


def test_a_stale_valid_range_on_an_axis_is_ignored_and_a_missing_value_is_named():
    write_variables(lon=("lon", LON - 180, EAST | {"valid_min": 0.0, "valid_max": 360.0}), **ramps("z ucomp vcomp"))
    assert case_for().input_warnings() == []
    write_variables(lon=("lon", np.where(LON == 5, np.nan, LON), EAST), **ramps())
    assert "the axis lon has missing values" in refusal()


def as_version_40(text):
    """Version 4.0 has shorter headers, swaps an entity's tag and dimension, and puts a node's tag on its line."""
    nodes, elements = (text.split(f"${name}\n")[1].split("$")[0].splitlines() for name in ("Nodes", "Elements"))
    count = int(nodes[0].split()[1])
    points = [f"{tag} {point}" for tag, point in zip(nodes[2 : 2 + count], nodes[2 + count :], strict=True)]
    lines = ["$MeshFormat", "4 0 8", "$EndMeshFormat", "$Nodes", f"1 {count}", f"1 2 0 {count}", *points, "$EndNodes"]
    lines += ["$Elements", f"1 {len(elements) - 2}", "1 2" + elements[1][3:], *elements[2:], "$EndElements", ""]
    return "\n".join(lines)


def partitioned(text):
    """The triangles belong to surface 2, which is a partition of surface 1."""
    section = "$PartitionedEntities\n1\n0\n0 0 1 0\n2 2 1 1 1 -1 -1 -1 1 1 1 0 0\n$EndPartitionedEntities\n"
    return re.sub(r"(\$Elements\n.*\n2) 1", r"\1 2", text).replace("$Nodes", section + "$Nodes")


@pytest.mark.parametrize("change", [as_version_40, partitioned, lambda text: text.replace("4.1 0 8", "4 0 8")])
def test_gmsh_files_of_version_40_or_with_partitions_give_the_same_surface(change):
    plain = write(torus(2), version="4.1")
    Path("other.msh").write_text(change(plain.read_text()))
    np.testing.assert_array_equal(gmsh.read(Path("other.msh")).nodes, gmsh.read(plain).nodes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (partitioned, "is open.*partitioned"),
        (lambda text: text.replace("4.1 0 8", "3 0 8"), "version 3.*msh22"),
        (lambda text: "$NOD\n0\n$ENDNOD\n", "version 1.*msh22"),
        (lambda text: text.replace("Nodes", "ParametricNodes"), "parametric nodes.*msh22"),
    ],
)
def test_gmsh_files_that_cannot_be_used_are_named_for_what_they_are(change, message):
    path = write(torus(1)[1:], version="4.1")
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=message):
        gmsh.read(path)

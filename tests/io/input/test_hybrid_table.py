"""Tables of hybrid levels, in the layouts in which centres publish them and spreadsheets save them."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

import dycore
from dycore.cases.hydrostatic.held_suarez import HeldSuarez

A, B = np.array([200.0, 5000, 16000, 6000, 0]), np.array([0, 0, 0.35, 0.75, 1])
P = A / 100 + 1013.25 * B


def rows(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


def listed(values, pattern="{:g}", between=" "):
    return between.join(map(pattern.format, values))


def layers(contents=None):
    if contents is not None:
        Path("levels").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    case = HeldSuarez(hybrid_table="levels")
    case._fit_layers(None)
    return case.vertical_grid


def assert_is_the_table(found):
    np.testing.assert_allclose([found.a, found.b], [A, B], rtol=1e-14)


def ecmwf(between, absent):
    heading = ["n", "a [Pa]", "b", "ph [hPa]", "pf [hPa]", "Geopotential Altitude [m]"]
    middles, altitudes = [absent, *(P[1:] + P[:-1]) / 2], [absent, 25000, 9000, 3000, 0]
    return between.join(heading) + "\n" + rows(between.join(["{}"] * 6), range(5), A, B, P, middles, altitudes)


PLAIN = rows("{:g} {:g}", A, B)
LAYOUTS = {
    "ECMWF, copied from its page": ecmwf("\t", "-"),
    "ECMWF, with spaces": ecmwf(" ", "-"),
    "ECMWF, CSV": ecmwf(",", ""),
    "ECMWF, with a short first row": ecmwf("\t", ""),
    "NCEP, counting layers": "   2   4\n" + rows("{:12.3f}{:12.8f}", A[::-1], B[::-1]),
    "NCEP, counting interfaces": "   2   5\n" + rows("{:12.3f}{:12.8f}", A[::-1], B[::-1]),
    "a count alone": "4\n" + PLAIN,
    "HOMME": f"5  ! hyai\n{listed(A[:3] / 1e5)}\n{listed(A[3:] / 1e5)}\n5  ! hybi\n{listed(B, between=chr(10))}\n",
    "GEOS-Chem's page": f"Hybrid Ap parameter [hPa]\n{listed(A[::-1] / 100, '{:e}', ', ')}\n\n"
    f"Hybrid Bp parameter [unitless]\n{listed(B[::-1], '{:e}', ', ')}\n".replace("e+", "d+"),
    "Fortran": f"! Ap [hPa] for 4 levels (5 edges)\nAP = (/ {listed(A[:2] / 100, '{}d0', ', ')}, &\n"
    f"  {listed(A[2:] / 100, '{}d0', ', ')} /)\n! Bp for 4 levels\nBP = (/ {listed(B, '{}d0', ', ')} /)\n",
    "two rows": f"ak,{listed(A, between=',')}\nbk,{listed(B, between=',')}\n",
    "hPa in the heading": "edge,Ap [hPa],Bp\n" + rows("{},{},{}", range(1, 6), A[::-1] / 100, B[::-1]),
    "hPa with a space": "Ap [h Pa],Bp\n" + rows("{},{}", A / 100, B),
    "hPa in a comment": "# A in hPa   B\n" + rows("{} {}", A / 100, B),
    "hPa in a row of units": "k;ak;bk\n-;mb;1\n" + rows("{};{};{}", range(5), A / 100, B),
    "hPa of another column": "a b p(hPa)\n" + rows("{} {} {}", A, B, P),
    "CAM's names": "hyai,hybi\n" + rows("{},{}", A / 1e5, B),
    "B first": "bk ak\n" + rows("{} {}", B, A),
    "beside another column from 0 to 1": "n,eta,a,b\n" + rows("{},{},{},{}", range(5), np.linspace(0, 1, 5), A, B),
    "a title and a footer": "Levels 0 to 4\n\nA B\n----\n" + PLAIN + "\nSource: our model, 2020\n",
    "a column of remarks": "a,b,note\n" + rows("{},{},{}", A, B, ["top", "", "the 2nd", "", "ground"]),
    "Markdown": "| a | b |\n|---|---|\n" + rows("| {} | {} |", A, B),
    "decimal commas and spaces": rows("{} {}", A, B).replace(".", ","),
    "thousands": rows('"{:,.1f}",{}', A, B),
    "thousands with points": "A;B\n200;0\n5.000;0\n16.000;0,35\n6.000;0,75\n0;1\n",
    "commas between spaces": rows("{} , {}", A, B),
    "a date above": "2020-01-31\n" + PLAIN,
    "UTF-16": PLAIN.encode("utf-16"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_layers(layout):
    assert_is_the_table(layers(LAYOUTS[layout]))


def write_netcdf(file_format="NETCDF4", attributes=None, **variables):
    """A variable is its values, or those and its attributes."""
    with netCDF4.Dataset("levels", "w", format=file_format) as data:
        data.setncatts(attributes or {})
        for name, entry in variables.items():
            values, own = entry if isinstance(entry, tuple) else (entry, {})
            dimensions = [data.createDimension(f"{name}{k}", size) for k, size in enumerate(np.shape(values))]
            data.createVariable(name, "f8", dimensions).setncatts(own)
            data[name][...] = values


def bounds(values):
    return np.column_stack([values[:-1], values[1:]])


MIDPOINTS = {"hyam": bounds(A).mean(axis=1) / 1e5, "hybm": bounds(B).mean(axis=1)}
NETCDF = {
    "CAM": {"hyai": A / 1e5, "hybi": B, "P0": 1e5, **MIDPOINTS, "file_format": "NETCDF3_CLASSIC"},
    "E3SM, without P0": {"hyai": A / 1e5, "hybi": B},
    "another P0": {"hyai": (A / 8e4, {"units": "1"}), "hybi": B, "P0": (800, {"units": "hPa"})},
    "cdo": {"hyai": (A, {"units": "Pa"}), "hybi": B},
    "GEOS-Chem": {"hyai": (A[::-1] / 100, {"units": "hPa"}), "hybi": B[::-1], "P0": (1000, {"units": "hPa"})},
    "FV3": {"ak": A[None], "bk": B[None]},
    "GFS": {"attributes": {"ak": A, "bk": B}},
    "CMIP": {"a_bnds": bounds(A[::-1]) / 1e5, "b_bnds": bounds(B[::-1]), "p0": 1e5},
    "CF": {"edges": (bounds(P), {"formula_terms": "ap: x b: y ps: ps"}), "x": bounds(A), "y": bounds(B)},
    "rounded ends": {"ak": A + 1e-9 * (B == 1), "bk": B - 6e-8 * (B == 1)},
}


@pytest.mark.parametrize("layout", NETCDF)
def test_netcdf_gives_the_same_layers(layout):
    write_netcdf(**NETCDF[layout])
    assert_is_the_table(layers())


def test_a_run_takes_the_levels_of_anothers_output():
    folder = dycore.run("held-suarez", resolution=1, steps=0, latlon=30, set={"hybrid_a": A, "hybrid_b": B}).folder
    assert_is_the_table(layers((folder / "latlon.nc").read_bytes()))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("n,a,b\n0,200 Pa,0\n" + rows("{},{},{}", range(1, 5), A[1:], B[1:]), "line 2 of levels is not a row"),
        ("2OO 0\n" + rows("{} {}", A[1:], B[1:]), "line 1 of levels is not a row"),
        (rows("{} {}", A[:0:-1], B[:0:-1]) + "2OO 0\n", "line 5 of levels is not a row"),
        (rows("{} {}", A[:0:-1], B[:0:-1]) + "200\n", "line 5 of levels is not a row"),
        (rows("{} {}", A[:0:-1], B[:0:-1]) + "200x0\n", "line 5 of levels is not a row"),
        (PLAIN.replace("\n", "\nsome words\n", 1), "line 2 of levels is not a row"),
        (ecmwf(",", "").replace("5000.0", ""), "line 3 of levels is not a row"),
        (ecmwf("\t", "-").replace("5000.0", ""), "line 3 of levels has 5 number"),
        ("a,b\n" + rows("{:g},{:g}", A, B).replace(".", ","), "line . of levels has . number"),
        ("2 6\n" + PLAIN, "line 1 of levels announces 6 levels, but 5 rows follow"),
        ("3 4\n" + rows("{} {} {}", A, B, A), "third coefficient"),
        (f"6 ! hyai\n{listed(A / 1e5)}\n5 ! hybi\n{listed(B)}", "line 1 of levels announces 6 values, but 5 follow"),
        ("2 ! hyam\n0.1 0.1\n2 ! hybm\n0.1 0.7", "midpoints"),
        (f"Ap\n200 5000\n16OOO 6000 0\nBp\n{listed(B)}", "line 3 of levels is not a row"),
        (rows("{} {}", A / 100, B), r"A is at most 160, .*A \[hPa\]"),
        (rows("{} {}", A / 1e5, B), "A is at most 0.16.*hyai"),
        ("a [bar] b\n" + rows("{} {}", A / 1e5, B), "A is at most 0.16"),
        (b"PK\x03\x04\0\0", "not text"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_in_one_line(contents, message):
    with pytest.raises(dycore.InputError, match=message) as caught:
        layers(contents)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (MIDPOINTS, "midpoints"),
        ({"t": A}, "no coefficients of hybrid levels"),
        ({"ak": (A, {"units": "m"}), "bk": B}, "ak has units 'm'"),
        ({"ak": A / 100, "bk": B}, "A is at most 160"),
        ({"ak": A * [1, np.nan, 1, 1, 1], "bk": B}, "ak has missing values"),
    ],
)
def test_netcdf_without_usable_interfaces_is_refused(variables, message):
    write_netcdf(**variables)
    with pytest.raises(dycore.InputError, match=message):
        layers()


def test_a_small_a_is_in_pascals_where_the_heading_says_so_or_it_is_only_the_top():
    np.testing.assert_array_equal(layers("A [Pa], B\n" + rows("{}, {}", A / 100, B)).a, A / 100)
    np.testing.assert_array_equal(layers("200 0\n100 0.5\n0 1\n").a, [200, 100, 0])


@pytest.mark.parametrize("count", [137, 256])
def test_many_layers_keep_a_steady_jet_and_restart_bitwise(count):
    eta = np.linspace(0, 1, count + 1)
    Path("levels").write_text(rows("{} {}", 1e5 * (eta - eta**2), eta**2))
    parameters = {"hybrid_table": "levels", "perturbation": False, "stepper": "explicit"}
    settings = {"resolution": 2, "quiet": True, "set": parameters}
    first, whole = (dycore.run("baroclinic-wave", steps=steps, **settings) for steps in (1, 4))
    assert whole.fields["temperature"].shape[0] == count
    np.testing.assert_allclose(whole.fields["surface_pressure"], 1e5, atol=300)
    assert dycore.restart(first.folder, steps=4, quiet=True).summary["state_hash"] == whole.summary["state_hash"]

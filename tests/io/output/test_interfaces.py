"""A field on the layers' interfaces, in every file and picture."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from launching import assert_same_results, variables
from physics_cases import HYBRID

import dycore
from dycore.cli import main
from dycore.equations.base import OnRequest
from dycore.equations.hydrostatic import HYDROSTATIC
from dycore.fields import ON_INTERFACES, FieldInfo
from dycore.io.output.stored import Level, StoredFile

NAME = "interface_pressure"
INFO = FieldInfo("Pa", "pressure of the interfaces", dimensions=ON_INTERFACES)
SETTINGS = {"resolution": 2, "output_every": "3h", "latlon": 15, "zonal_means": 15, "fields": f"{NAME},u"}
WITH_STATIONS = SETTINGS | {"set": HYBRID, "stations": "a:20,40 b:200,-10", "compress": True}
A, B = (np.array(text.split(","), float) for text in HYBRID.values())


@pytest.fixture(scope="module", autouse=True)
def _with_the_field():
    def derive(case, lon, lat, fields):
        return case.vertical_grid.interface_pressure(fields["surface_pressure"])

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(HYDROSTATIC.on_request, NAME, OnRequest(INFO, derive))
        yield


@pytest.fixture(scope="module")
def wave(tmp_path_factory):
    return dycore.run("baroclinic-wave", days=0.25, output=tmp_path_factory.mktemp("wave"), **WITH_STATIONS)


def at_interfaces(surface_pressure):
    return np.array([a + b * surface_pressure for a, b in zip(A, B, strict=True)])


def log_linear(columns, level):
    return np.apply_along_axis(lambda column: np.interp(np.log(level), np.log(column), column), 0, columns)


def test_such_a_field_is_not_layered():
    assert (INFO.on_interfaces, INFO.layered, INFO.level_count(4)) == (True, False, 5)


@pytest.mark.parametrize("name", ["history.nc", "latlon.nc", "zonal.nc", "stations.nc"])
def test_each_file_holds_every_interface(wave, name):
    stored = variables(wave.folder / name)
    np.testing.assert_allclose(stored[NAME].swapaxes(0, 1), at_interfaces(stored["surface_pressure"]), rtol=1e-14)
    with netCDF4.Dataset(wave.folder / name) as data:
        assert data[NAME].dimensions[:2] == ("time", "interface")
        if name != "stations.nc":
            assert data[NAME].chunking()[:2] == [1, 1]


def test_a_compressed_run_is_extended(wave):
    parts = dycore.run("baroclinic-wave", days=0.125, **WITH_STATIONS).folder
    dycore.restart(parts, days=0.25)
    assert_same_results(parts, wave.folder)


def test_xarray_gets_the_interfaces(wave):
    assert wave.to_xarray(NAME)[NAME].dims == ("interface", "point")
    regular = wave.to_xarray(NAME, latlon=15)[NAME]
    assert regular.dims == ("interface", "lat", "lon")
    np.testing.assert_array_equal(regular, variables(wave.folder / "latlon.nc")[NAME][-1])


def test_pressure_levels_are_interpolated_between_the_interfaces(wave):
    folder = dycore.run("baroclinic-wave", days=0.25, pressure_levels="30,500,980", set=HYBRID, **SETTINGS).folder
    columns = variables(wave.folder / "latlon.nc")[NAME][-1]
    expected = [log_linear(columns, level) for level in (3e3, 5e4, 9.8e4)]
    np.testing.assert_allclose(variables(folder / "latlon.nc")[NAME][-1], expected, rtol=1e-13)
    np.testing.assert_allclose(variables(folder / "zonal.nc")[NAME][-1, ..., 0], np.mean(expected, -1), rtol=1e-13)


def test_below_a_top_without_pressure_the_interpolation_is_linear():
    folder = dycore.run("baroclinic-wave", steps=1, layers=4, pressure_levels="100,200", **SETTINGS).folder
    found = variables(folder / "latlon.nc")[NAME]
    np.testing.assert_allclose(found[:, 0], 1e4, rtol=1e-14)
    np.testing.assert_allclose(found[:, 1], 2e4, rtol=1e-14)


def test_it_is_read_back_at_a_level_and_in_a_layer(wave):
    path, columns = wave.folder / "history.nc", wave.fields[NAME]
    assert StoredFile(path).fields[NAME] == INFO
    np.testing.assert_allclose(StoredFile(path, Level(500)).read(NAME, 1), log_linear(columns, 5e4), rtol=1e-13)
    np.testing.assert_array_equal(StoredFile(path, Level(layer=4)).read(NAME, 1), (columns[3] + columns[4]) / 2)


def test_it_is_drawn_and_exported(wave):
    import meshio

    folder = shutil.copytree(wave.folder, "wave")
    assert main(["plot", folder, "--field", NAME, "--level", "300", "--output", "map.png"]) == 0
    assert Path("map.png").stat().st_size > 10_000
    assert main(["plot", folder, "--field", NAME, "--zonal-mean", "--output", "section.csv"]) == 0
    table = np.genfromtxt("section.csv", delimiter=",", names=True)
    columns = variables(wave.folder / "zonal.nc")[NAME][-1]
    expected = [log_linear(columns, 100 * level) for level in np.unique(table["pressure"])]
    np.testing.assert_allclose(table[NAME], np.ravel(expected), rtol=1e-9)
    assert main(["export", folder, "--day", "1", "--output", "export"]) == 0
    in_cells = meshio.read("export/history-00002.vtu").cell_data[NAME][0]
    np.testing.assert_array_equal(in_cells.ravel(), ((wave.fields[NAME][:-1] + wave.fields[NAME][1:]) / 2).ravel())

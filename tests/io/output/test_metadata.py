"""What xarray and other readers need to make sense of the vertical axis and the stations."""

import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray
from physics_cases import HYBRID

import dycore
from dycore.parallel import memory

FILES = ("history.nc", "latlon.nc", "zonal.nc", "stations.nc")
NAMES = ["darwin", "tromsø", "3"]


@pytest.fixture(scope="module")
def wave(tmp_path_factory):
    settings = {"resolution": 2, "steps": 2, "latlon": 30, "zonal_means": 30, "set": HYBRID, "compress": True}
    stations = "darwin:130.8,-12.5 tromsø:19,69.6 0,0"
    output = tmp_path_factory.mktemp("wave")
    return dycore.run("baroclinic-wave", fields="u,u_mean,bottom", stations=stations, output=output, **settings)


def missing_terms(data):
    terms = [name for each in data.variables.values() for name in each.attrs.get("formula_terms", "").split()[1::2]]
    return [name for name in terms if name not in data.variables]


@pytest.mark.parametrize("name", FILES)
def test_the_bounds_of_the_layers_are_their_interfaces(wave, name):
    a, b = (np.array(text.split(","), float) for text in HYBRID.values())
    with netCDF4.Dataset(wave.folder / name) as data:
        bounds = data[data["layer"].bounds]
        words = bounds.formula_terms.split()
        terms = dict(zip(words[::2], words[1::2], strict=True))
        assert terms["ps:"] == "surface_pressure"
        for variable, expected in ((data[terms["ap:"]], a), (data[terms["b:"]], b), (bounds, a / 1e5 + b)):
            assert variable.dimensions == ("layer", "ends")
            np.testing.assert_array_equal(variable[:].T, [expected[:-1], expected[1:]])


def test_the_names_of_the_stations_are_text(wave):
    with xarray.open_dataset(wave.folder / "stations.nc") as data:
        assert data.station_name.values.tolist() == NAMES
        assert data.set_xindex("station_name").sel(station_name="darwin").lon == 130.8


@pytest.mark.parametrize("stations", ["0,0", "a:0,0 b:1,1", "ab:0,0 ø:1,1"])
def test_short_names_are_kept_too(stations):
    folder = dycore.run(resolution=1, steps=1, stations=stations).folder
    with xarray.open_dataset(folder / "stations.nc") as data:
        assert data.station_name.values.tolist() == [word.rpartition(":")[0] or "1" for word in stations.split()]


@pytest.mark.parametrize("latlon", [None, 30])
def test_a_dataset_has_every_term_of_its_formulas(wave, latlon):
    data = wave.to_xarray("u", latlon=latlon)
    assert missing_terms(data) == missing_terms(wave.to_xarray("bottom", latlon=latlon)) == []
    xarray.testing.assert_equal(data.surface_pressure, wave.to_xarray(latlon=latlon).surface_pressure)
    with dycore.Model("dcmip-1-1", resolution=1, layers=3) as model:
        assert missing_terms(model.to_xarray("tracer", latlon=latlon)) == []


def test_a_file_without_levels_names_no_missing_term():
    folder = dycore.run("baroclinic-wave", resolution=1, layers=2, steps=1, fields="surface_pressure_mean").folder
    with xarray.open_dataset(folder / "history.nc") as data:
        assert missing_terms(data) == []


def test_a_regular_grid_that_cannot_fit_in_memory_is_refused(wave, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda ranks: 2e7)
    assert wave.to_xarray("bottom", latlon=1).bottom.shape == (180, 360)
    with pytest.raises(dycore.InputError, match=r"latlon=1 needs about 0\.0\d+ GB .* 0\.02 GB are free"):
        wave.to_xarray(latlon=1)


def test_a_regular_grid_takes_no_more_memory_than_is_asked_for(wave, monkeypatch):
    wave.to_xarray("u", latlon=30)
    tracemalloc.start()
    wave.to_xarray("u", latlon=0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(memory, "available_bytes", lambda ranks: peak)
    with pytest.raises(dycore.InputError, match="needs about"):
        wave.to_xarray("u", latlon=0.5)
    assert peak < 4 * 8 * 6 * 360 * 720

"""Water, oceans and sunlight in whole runs."""

import netCDF4
import numpy as np
import pytest
from launching import variables
from numpy.testing import assert_allclose

import dycore
from dycore import physics
from dycore.equations.thermodynamics import WATER

SMALL = {"resolution": 3, "layers": 10}


def mean(model, values):
    return model.integrate(values) / model.integrate(np.ones_like(values))


@pytest.mark.parametrize("case", ["aquaplanet", "moist-held-suarez", "ullrich-wave", "tropical-cyclone"])
def test_the_water_budget_closes_and_no_water_is_negative(case):
    days = 25 if case == "ullrich-wave" else 5  # on so coarse a grid the wave rains late
    result = dycore.run(case, **SMALL, days=days, quiet=True)
    budget = result.summary["water_mm_per_day"]
    assert abs(budget["residual"]) < 1e-12
    assert abs(budget["change"]) > 1e-6
    history = variables(result.folder / "history.nc")
    assert min(history[name].min() for name in WATER if name in history) >= 0


def test_total_chlorine_stays_constant_in_the_wave():
    with dycore.Model("ullrich-wave", **SMALL, set={"terminator": True}) as model:
        model.advance("10d")
        found = model.fields("cl", "cl2")
    assert np.ptp(found["cl"]) > 3e-6
    assert_allclose(found["cl"] + 2 * found["cl2"], 4e-6, rtol=1e-10)


def test_the_virtual_temperature_lifts_the_layers_and_leaves_the_temperature():
    found = []
    for switch in (False, True):
        with dycore.Model("tropical-cyclone", **SMALL, set={"virtual_temperature": switch}) as model:
            found.append(model.fields("temperature", "geopotential_height", "specific_humidity"))
    dry, moist = found
    assert_allclose(moist["temperature"], dry["temperature"], rtol=1e-13)
    ratio = moist["geopotential_height"][-1] / dry["geopotential_height"][-1]
    assert_allclose(ratio, 1 + (461.5 / 287 - 1) * moist["specific_humidity"][-1], rtol=1e-12)


@pytest.mark.parametrize(
    "light", [{}, {"obliquity": 60.0, "year_days": 8.0}, {"day_hours": 20.0}, {"tidally_locked": True}]
)
def test_a_planet_catches_a_quarter_of_the_solar_constant_under_any_sun(light):
    radiation = physics.GreyRadiation(albedo=0.0, **light)
    with dycore.Model("aquaplanet", resolution=6, layers=6, physics=[radiation]) as model:
        model.advance("1d")
        assert mean(model, model.fields("absorbed_shortwave")["absorbed_shortwave"]) == pytest.approx(340, rel=0.005)


def test_the_sea_surface_comes_from_a_file():
    with netCDF4.Dataset("sst.nc", "w") as file:
        for name, units, values in (("lat", "north", range(-90, 91, 2)), ("lon", "east", range(0, 360, 2))):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name).units = f"degrees_{units}"
            file[name][:] = values
        file.createVariable("sst", "f8", ("lat", "lon")).units = "degC"
        file["sst"][:] = 25 * np.cos(np.radians(file["lat"][:][:, None])) ** 2 + 0 * file["lon"][:]
    with dycore.Model("aquaplanet", **SMALL, physics=[physics.SeaSurface(file="sst.nc")], set={"cells": 0}) as model:
        model.step(1)
        found = model.fields("surface_temperature")["surface_temperature"]
        assert_allclose(found, 273.15 + 25 * np.cos(np.radians(model.lat)) ** 2, atol=0.02)


def test_a_start_on_a_finer_grid_has_the_ocean_and_the_water():
    names = ("surface_temperature", "specific_humidity")
    dycore.run("aquaplanet", **SMALL, days=20, output="coarse", quiet=True)
    means = []
    for resolution in (3, 5):
        with dycore.Model("aquaplanet", resolution=resolution, layers=10, start_from="coarse") as model:
            found = model.fields(*names)
            means.append([mean(model, found[names[0]]), mean(model, found[names[1]][-1])])
    assert means[0][1] > 1e-3
    assert abs(means[0][0] - 285) > 0.5
    assert means[1] == pytest.approx(means[0], rel=2e-3)


@pytest.mark.parametrize(
    "names",
    ["kessler,condensation", "slab-ocean,sea-surface", "simple-physics,slab-ocean", "slab-ocean,grey-radiation"],
)
def test_processes_that_cannot_work_together_are_refused_in_one_line(names):
    with pytest.raises(dycore.InputError, match=names.split(",")[1]) as caught:
        dycore.Model("aquaplanet", **SMALL, physics=names.split(","))
    assert "\n" not in str(caught.value)

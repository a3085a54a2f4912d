"""from-analysis, on files made from a known atmosphere and on a real forecast."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from launching import shared_file

import dycore
import dycore.cases

LEVELS = np.array([1000, 925, 850, 700, 500, 400, 300, 200, 100, 50.0])
KNOWN = dycore.cases.find("resting-mountain")(lapse_rate=0.005, mountain_radius=4e6)
SETTINGS = {"resolution": 3, "layers": 5}


def height(pressure):
    return 300 / 0.005 * (1 - (pressure / 1e5) ** (0.005 * 287 / 9.80616))


def write(path="analysis.nc", leave_out=(), levels=LEVELS, **changed):
    """With the names and units of ERA5. A changed variable is (values, units)."""
    lon, lat = np.meshgrid(np.radians(np.arange(0, 360, 10)), np.radians(np.arange(90, -91, -10)))
    pressure = 100 * levels[:, None, None] + 0 * lon
    fields = {
        "t": (KNOWN.initial(lon, lat, pressure)[0], "K"),
        "u": (10 * np.cos(lat) * np.log(pressure / 1e5), "m s**-1"),
        "v": (0 * pressure, "m s**-1"),
        "z": (9.80616 * height(pressure), "m**2 s**-2"),
        "sp": (KNOWN.surface_pressure(lon, lat), "Pa"),
        "orog": (KNOWN.bottom(lon, lat), "m"),
    }
    with netCDF4.Dataset(path, "w") as data:
        axes = {"level": (levels, "millibars"), "lat": (np.degrees(lat[:, 0]), "degrees_north")}
        for name, (values, units) in (axes | {"lon": (np.degrees(lon[0]), "degrees_east")}).items():
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", (name,)).units, data[name][:] = changed.get(f"{name}_units", units), values
        for name, (values, units) in fields.items():
            if name not in leave_out:
                values, units = changed[name](values) if name in changed else (values, units)
                data.createVariable(name, "f8", ("level", "lat", "lon")[-values.ndim :]).units = units
                data[name][:] = values
    return path


@pytest.mark.parametrize(
    ("contents", "parameters"),
    [
        ({"leave_out": ["z"]}, {}),
        ({"leave_out": ["sp"], "t": lambda values: (values - 273.15, "degC")}, {}),
        ({"sp": lambda values: (values / 100, "hPa")}, {"topography_scale": 0.5}),
    ],
)
def test_the_surface_pressure_is_that_of_the_models_own_ground(contents, parameters):
    with dycore.Model("from-analysis", set={"file": write(**contents), **parameters}, **SETTINGS) as model:
        now = model.fields("bottom", "surface_pressure", "temperature", "pressure", "u")
        cos = np.cos(np.radians(model.lat))
    assert 500 < now["bottom"].max() < 1900
    np.testing.assert_allclose(height(now["surface_pressure"]), now["bottom"], atol=1.5)
    np.testing.assert_allclose(now["temperature"], 300 - 0.005 * height(now["pressure"]), atol=0.3)
    np.testing.assert_allclose(now["u"], 10 * cos * np.log(now["pressure"] / 1e5), atol=0.01)


def test_a_restart_needs_no_file_and_what_is_missing_is_warned_of(capsys):
    path = write(leave_out=["sp", "orog"], levels=LEVELS[:5])
    result = dycore.run("from-analysis", set={"file": path}, steps=1, **SETTINGS)
    assert result.summary["inputs"][0]["level"] == "500 to 1000 hPa (5 levels)"
    warnings = capsys.readouterr().err
    assert "reaches only from 1000 to 500 hPa" in warnings
    assert "no orography was found" in warnings
    Path(path).unlink()
    assert dycore.restart(result.folder, steps=2).summary["steps"] == 2


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"leave_out": ["t"]}, "no temperature among .* temperature_name=, or its file with temperature_file="),
        ({"leave_out": ["sp", "z"]}, "height_name=, or its file with height_file=, or give a surface pressure"),
        ({"levels": LEVELS[:2]}, r"t has 2 pressure level\(s\), but 3 are needed"),
        ({"level_units": "furlongs"}, "level_units="),
        ({"t": lambda values: (values, "")}, "no units; .* temperature_units="),
        ({"t": lambda values: (values - 273.15, "K")}, "impossible; correct its units with --set temperature_units="),
        (
            {"sp": lambda values: (values / 100, "Pa")},
            "impossible; correct its units with --set surface_pressure_units=",
        ),
        ({"u": lambda values: (np.where(values == 0, np.nan, values) + 0 * values[:, 3:4], "m/s")}, "missing value"),
    ],
)
def test_what_is_missing_or_wrong_gets_one_line_with_its_setting(contents, message):
    with pytest.raises(dycore.InputError, match=message) as caught:
        dycore.run("from-analysis", set={"file": write(**contents)}, output="out", **SETTINGS)
    assert "\n" not in str(caught.value)
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_real_forecast_starts_alike_from_grib_and_netcdf_and_keeps_its_heights():
    settings = {"resolution": 8, "steps": 0, "latlon": 2.5, "pressure_levels": 500}
    runs = [
        dycore.run("from-analysis", set={"file": shared_file(f"data/gfs.{kind}")}, **settings)
        for kind in ("grib2", "nc")
    ]
    np.testing.assert_allclose(*(run.fields["surface_pressure"] for run in runs), rtol=1e-6)
    with netCDF4.Dataset(shared_file("data/gfs.nc")) as data, netCDF4.Dataset(runs[0].folder / "latlon.nc") as ours:
        given = data["gh"][list(data["isobaricInhPa"][:]).index(500), ::-1].mean(axis=1)
        # The model is dry, so its tropical air is a little denser.
        np.testing.assert_allclose(
            ours["geopotential_height"][0, 0].mean(axis=1), (given[1:] + given[:-1]) / 2, atol=30
        )

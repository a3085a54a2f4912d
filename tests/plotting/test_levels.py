"""A picture on a pressure level is right, or says why it is not."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import dycore
from dycore.cli import main
from dycore.io.output.stored import StoredRun
from dycore.io.run_folder import RunFolder
from dycore.plotting import reductions

SETTINGS = {"resolution": 2, "layers": 6, "days": 0.5, "output_every": "6h", "latlon": 10, "quiet": True}
FIELDS = (
    "geopotential_height,geopotential_height_mean,u_mean,u_variance,temperature,temperature_mean,surface_pressure_mean"
)


@pytest.fixture(scope="module")
def on_layers(tmp_path_factory):
    return dycore.run("baroclinic-wave", fields=FIELDS, output=tmp_path_factory.mktemp("layers"), **SETTINGS).folder


@pytest.fixture(scope="module")
def on_levels(tmp_path_factory):
    settings = SETTINGS | {"fields": FIELDS, "pressure_levels": "500,1000", "latlon": 45}
    return dycore.run("baroclinic-wave", output=tmp_path_factory.mktemp("levels"), **settings).folder


def without(folder, *names):
    """A copy of the run whose files have no fields of these names."""
    copy = Path(shutil.copytree(folder, "run"))
    for path in (copy / "history.nc", copy / "latlon.nc"):
        with netCDF4.Dataset(path, "r+") as data:
            for name in names:
                data.renameVariable(name, f"not_{name}")
    return copy


def plot(folder, words):
    return main(["plot", str(folder), *words.split()])


def band(folder, field, level):
    assert plot(folder, f"--field {field} --level {level} --hovmoller 55 55 --output band.csv") == 0
    return np.loadtxt("band.csv", delimiter=",", skiprows=1)[:, -1]


@pytest.mark.parametrize(
    ("field", "left_out"),
    [
        ("geopotential_height", "temperature"),
        ("geopotential_height_mean", "temperature_mean"),
        ("geopotential_height_mean", "surface_pressure_mean"),
        ("u_mean", "surface_pressure_mean"),
    ],
)
def test_a_field_without_what_its_interpolation_needs_is_refused(on_layers, field, left_out, capsys):
    run = without(on_layers, left_out)
    for words in (f"--field {field} --level 500", f"--field {field} --hovmoller 0 9", f"--contours {field} --animate"):
        assert plot(run, words) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert f"cannot put {field} on a pressure level without {left_out}," in line
    assert plot(run, f"--field {field} --layer 3 --hovmoller 0 9 --output band.csv") == 0


def test_a_section_is_refused_for_a_height_and_has_a_warning_for_another_mean(on_layers, capsys):
    run = without(on_layers, "surface_pressure_mean")
    assert plot(run, "--zonal-mean --field geopotential_height_mean") == 2
    assert "without surface_pressure_mean" in capsys.readouterr().err
    assert plot(run, "--zonal-mean --field u_mean --output section.csv") == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert "surface_pressure_mean" in warning


def test_the_page_leaves_such_fields_out(on_layers):
    assert plot(without(on_layers, "temperature", "temperature_mean", "surface_pressure_mean"), "") == 0
    assert Path("run/plot.png").stat().st_size > 10_000


def test_stored_pressure_levels_serve_however_coarse_they_are(on_levels, capsys):
    found = band(without(on_levels, "temperature"), "geopotential_height", 1000)
    with netCDF4.Dataset(on_levels / "latlon.nc") as data:
        rows = data["geopotential_height"][:, 1, 2:].transpose(0, 2, 1).reshape(-1, 2)
        expected = [np.interp(55, data["lat"][2:], row) for row in rows]
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    assert capsys.readouterr().err == ""


def test_a_variance_that_was_gathered_along_the_layers_has_a_warning(on_layers, capsys):
    band(on_layers, "u_mean", 500)
    assert capsys.readouterr().err == ""
    band(on_layers, "u_variance", 500)
    (warning,) = capsys.readouterr().err.splitlines()
    assert "u_variance was gathered along the layers" in warning


def top_layer(folder):
    with netCDF4.Dataset(folder / "history.nc") as data:
        return f"the top layer, at {1000 * data['layer'][0]:.3g} hPa"


def test_a_map_above_the_top_layer_has_a_warning(on_layers, capsys):
    band(on_layers, "temperature", 10)
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"10 hPa is above {top_layer(on_layers)}" in warning


@pytest.mark.parametrize("more", ["--dry-run", "--output run"])
def test_pressure_levels_above_the_top_layer_have_a_warning(on_layers, more, capsys):
    words = f"run baroclinic-wave --resolution 1 --layers 6 --steps 1 --zonal-means 30 {more} --overwrite".split()
    assert main([*words, "--pressure-levels", "100,500"]) == 0
    assert capsys.readouterr().err == ""
    assert main([*words, "--pressure-levels", "0.1,10,100"]) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"0.1 and 10 hPa are above {top_layer(on_layers)}" in warning


@pytest.mark.parametrize(
    ("case", "asked", "scale"),
    [("held-suarez", False, "linear"), ("held-suarez", True, "log"), ("polvani-kushner", False, "log")],
)
def test_a_section_can_have_the_logarithm_of_the_pressure(case, asked, scale):
    folder = dycore.run(case, resolution=1, layers=12, steps=1).folder
    axes = reductions.section(StoredRun(RunFolder(folder)), "u", None, asked).figure.axes[0]
    assert (axes.get_yscale(), axes.yaxis_inverted()) == (scale, True)
    assert plot(folder, "--zonal-mean --log-pressure") == 0
    assert plot(folder, "--log-pressure") == 2

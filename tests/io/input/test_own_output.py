"""A run that starts from another's latlon.nc inherits its bottom and its planet."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from archives import case_for, start

import dycore
from dycore.cases.shallow_water.from_file import FromFile
from dycore.parameters import values_of

PLANET = {"radius": 3.39e6, "gravity": 3.71, "rotation": 7.1e-5}


class Basin(dycore.ShallowWaterCase):
    def initial(self, lon, lat):
        return 3000.0, 10 * np.cos(lat), 0.0

    def bottom(self, lon, lat):
        return 800 * np.cos(lat) * np.cos(lon)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier") / "run"
    dycore.run(Basin, resolution=3, days=0.25, output_every="3h", latlon=5, set=PLANET, output=folder, quiet=True)
    return folder


def copy(earlier, attributes, settings=False):
    shutil.copy(earlier / "latlon.nc", "a.nc")
    if settings:
        shutil.copy(earlier / "run.toml", "run.toml")
    with netCDF4.Dataset("a.nc", "a") as data:
        for name in PLANET.keys() & data.ncattrs():
            data.delncattr(name)
        data.setncatts(attributes)


def planet(case):
    return {name: getattr(case, name) for name in PLANET}


def test_the_bottom_and_the_planet_are_inherited_and_stored(earlier):
    copy(earlier, PLANET)
    first = start(file="a.nc", time=-1, steps=2)
    np.testing.assert_allclose(first.fields["bottom"], Basin().bottom(*np.radians([first.lon, first.lat])), atol=3)
    assert "gravity = 3.71" in (first.folder / "run.toml").read_text()
    again = dycore.run(first.folder / "run.toml", steps=1, quiet=True)
    Path("a.nc").unlink()
    assert dycore.restart(again.folder, steps=2, quiet=True).summary["state_hash"] == first.summary["state_hash"]


@pytest.mark.parametrize(("attributes", "settings"), [(PLANET, False), ({}, True)], ids=["attributes", "run.toml"])
def test_the_planet_comes_from_the_file_or_from_the_settings_beside_it(earlier, attributes, settings):
    copy(earlier, attributes, settings)
    case = case_for(time=-1)
    assert (planet(case), case.input_warnings()) == (PLANET, [])
    assert [record["valid_time"] for record in case.input_records()] == ["2000-01-01T06:00"] * 3 + [None]


def test_an_unknown_planet_and_a_bottom_that_was_not_stored_get_warnings(earlier):
    copy(earlier, {})
    with netCDF4.Dataset("a.nc", "a") as data:
        data.renameVariable("bottom", "other")
    first, second = case_for().input_warnings()
    assert ("states its planet" in first, "does not store its bottom" in second) == (True, True)


def test_what_the_user_gives_overrules_the_file(earlier):
    copy(earlier, PLANET)
    from_script = FromFile(file="a.nc", gravity=5)
    from_script.fit_to_run(0.1, set())
    assert planet(from_script) == PLANET | {"gravity": 5}
    case = case_for(gravity=FromFile.gravity, topography_scale=0)
    assert planet(case) == PLANET | {"gravity": FromFile.gravity}
    assert not case.bottom(np.zeros(1), np.zeros(1)).any()
    assert case.input_warnings() == ["a.nc was made with gravity=3.71, but this run has gravity=9.80616"]


def test_stored_settings_without_a_bottom_do_not_gain_one(earlier):
    copy(earlier, PLANET)
    case = case_for(**values_of(FromFile(**PLANET)))
    assert case.topography is None
    assert "has a bottom, which is unused" in case.input_warnings()[0]

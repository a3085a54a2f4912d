"""The ground and the surface pressure of from-analysis, however the files divide and name them."""

import re
import tomllib

import numpy as np
import pytest
from archives import LAT, LON, case_for, ramps, write_variables
from launching import shared_file

import dycore
from dycore.cases.hydrostatic.from_analysis import FromAnalysis

# An isothermal atmosphere, with a plateau and with a low of 960 hPa over the sea.
LEVELS = np.array([1000, 925, 850, 700, 500, 300, 100, 10.0])
GRAVITY, SCALE_HEIGHT = 9.80616, 287 * 240 / 9.80616
LOW, PLATEAU = (315, 50), (85, 35)


def bell(centre, lon=LON, lat=LAT):
    east, north = np.radians(np.meshgrid(lon - centre[0], lat - centre[1]))
    return np.exp(-(east**2 + north**2) / 0.1)


GROUND, SEA_LEVEL = 3000 * bell(PLATEAU), 101300 - 5300 * bell(LOW)
PS, Z = SEA_LEVEL * np.exp(-GROUND / SCALE_HEIGHT), SCALE_HEIGHT * np.log(SEA_LEVEL / (100 * LEVELS[:, None, None]))
PLACES = np.radians(np.transpose([LOW, PLATEAU]))


TIME = {"time": ("", 0, {"units": "days since 2020-01-01"})}


def on_levels(values, units, holes=False, **attributes):
    values = np.where(holes & (100 * LEVELS[:, None, None] > PS), np.nan, values)
    return "plev lat lon", values, {"units": units, "coordinates": "time", **attributes}


def flat(values, units, **attributes):
    return "lat lon", values, {"units": units, "coordinates": "time", **attributes}


def analysis(path="a.nc", holes=False, **more):
    flow = {"t": on_levels(240, "K", holes), "u": on_levels(0, "m/s", holes), "v": on_levels(0, "m/s", holes)}
    return write_variables(path, plev=("plev", LEVELS, {"units": "hPa"}), **TIME, **flow, **more)


def case(**parameters):
    found = FromAnalysis(**{"file": "a.nc"} | parameters)
    found._fit_layers(5)
    found.fit_to_run(0.01, {"file", *parameters})
    return found


def assert_has_the_low_and_the_plateau(found):
    bottom = found.bottom(*PLACES)
    np.testing.assert_allclose(bottom, [0, 3000], atol=150)
    np.testing.assert_allclose(
        found.surface_pressure(*PLACES) * np.exp(bottom / SCALE_HEIGHT), [96000, 101300], atol=20
    )


def read_from(found):
    return {record["field"]: (record["file"], record["variable"]) for record in found.input_records()}


@pytest.fixture
def one_variable_a_file():
    analysis(holes=True)
    write_variables("zg.nc", **TIME, plev=("plev", LEVELS, {"units": "hPa"}), zg=on_levels(Z, "m", holes=True))
    write_variables("ps.nc", **TIME, ps=flat(PS, "Pa"))
    write_variables("orog.nc", orog=flat(GROUND, "m"))


def test_a_surface_pressure_in_its_own_file_belongs_to_the_topography(one_variable_a_file):
    found = case(surface_file="ps.nc", topography="orog.nc", fill_holes=True)
    assert_has_the_low_and_the_plateau(found)
    assert (read_from(found)["surface_pressure"], found.input_warnings()) == (("ps.nc", "ps"), [])


def test_it_belongs_to_the_orography_of_the_main_file_before_that(one_variable_a_file):
    analysis(orog=flat(GROUND, "m"))
    write_variables("half.nc", orog=flat(GROUND / 2, "m"))
    assert_has_the_low_and_the_plateau(case(surface_file="ps.nc"))
    lowered = case(surface_file="ps.nc", topography="half.nc")
    expected = [96000, 101300] * np.exp(-lowered.bottom(*PLACES) / SCALE_HEIGHT)
    np.testing.assert_allclose(lowered.surface_pressure(*PLACES), expected, atol=20)


def test_a_topography_on_another_grid_serves_without_its_sea_floor_and_with_a_warning(one_variable_a_file):
    lon, lat = np.arange(0.5, 360), np.arange(-89.5, 90)
    land = 3000 * bell(PLATEAU, lon, lat)
    grid = {"lon": ("lon", lon, {}), "lat": ("lat", lat, {})}
    write_variables("fine.nc", **grid, elevation=flat(np.where(land < 1, -4000, land), "m"))
    found = case(surface_file="ps.nc", topography="fine.nc", fill_holes=True)
    assert found.surface_pressure(*PLACES)[0] == pytest.approx(96000, abs=20)
    assert re.search("fine.nc is taken as the orography of ps .* another grid", *found.input_warnings())


def test_heights_are_taken_from_a_level_that_has_data(one_variable_a_file):
    assert_has_the_low_and_the_plateau(case(height_file="zg.nc", topography="orog.nc", fill_holes=True))


@pytest.mark.parametrize(
    ("parameters", "warning"),
    [
        ({"surface_file": "ps.nc", "topography": "orog.nc"}, "height_file=zg.nc only serves to check ps in ps.nc"),
        ({"surface_file": "ps.nc"}, "from the heights: there is no orography to go with ps in ps.nc"),
        ({"surface_file": "orog.nc", "topography": "./copy.nc"}, "no surface pressure was found in orog.nc"),
        (
            {"file": "copy.nc", "surface_file": "orog.nc", "temperature_file": "a.nc", "u_file": "a.nc"},
            "nothing is read from file=copy.nc",
        ),
    ],
)
def test_a_file_that_is_named_is_never_ignored_without_a_word(one_variable_a_file, parameters, warning):
    write_variables("copy.nc", orog=flat(GROUND, "m"))
    warnings = case(height_file="zg.nc", fill_holes=True, **parameters).input_warnings()
    assert sum(bool(re.search(warning, line)) for line in warnings) == 1


def test_from_file_warns_of_a_file_that_it_does_not_read():
    write_variables("winds.nc", **ramps("- u v"))
    (warning,) = case_for(write_variables(**ramps()), u_file="winds.nc", mean_height=9000).input_warnings()
    assert "nothing is read from file=a.nc" in warning


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"surface_file": "zg.nc"}, "no surface pressure was found in zg.nc.* surface_pressure_name="),
        ({"surface_file": "ps.nc"}, "no orography to go with ps.* topography="),
        ({"surface_file": "ps.nc", "topography": "orog.nc", "height_file": "absent.nc"}, "there is no file absent.nc"),
    ],
)
def test_a_file_that_cannot_serve_is_refused(one_variable_a_file, parameters, message):
    found = case(fill_holes=True, **parameters)
    with pytest.raises(dycore.InputError, match=message):
        _ = found.input_records(), found.input_warnings()


PHI = {"units": "m**2 s**-2", "standard_name": "geopotential", "long_name": "Geopotential"}
LEVEL_ONE = {"GRIB_typeOfLevel": "hybrid", "coordinates": "time"}
NAMED = {
    "WeatherBench 2": {
        "geopotential": on_levels(GRAVITY * Z, **PHI),
        "geopotential_at_surface": flat(GRAVITY * GROUND, **PHI),
        "surface_pressure": flat(PS, "Pa"),
    },
    "THREDDS": {
        "Geopotential_height_isobaric": on_levels(Z, "gpm"),
        "Geopotential_height_tropopause": flat(1e4 + 0 * PS, "gpm"),
        "Geopotential_height_surface": flat(GROUND, "gpm"),
        "Pressure_surface": flat(PS, "Pa"),
    },
    "beside z on levels": {"z": on_levels(Z, "m"), "z_sfc": flat(GROUND, "m"), "sp": flat(PS, "Pa")},
    "ECMWF's first model level": {
        "model_level": ("model_level", [1], {"long_name": "hybrid level", "units": "1"}),
        "z": ("model_level lat lon", [GRAVITY * GROUND], PHI | LEVEL_ONE),
        "lnsp": ("model_level lat lon", [np.log(PS)], {"units": "~"} | LEVEL_ONE),
    },
}


@pytest.mark.parametrize("source", NAMED)
def test_the_orography_and_the_surface_pressure_are_found_under_their_usual_names(source):
    analysis(**NAMED[source])
    for found in (case(), case(topography="a.nc")):
        assert_has_the_low_and_the_plateau(found)
        assert ("surface_pressure" in read_from(found), found.input_warnings()) == (True, [])


def test_the_geopotential_of_another_model_level_is_no_orography():
    level = {"model_level": ("model_level", [137], {}), "z": NAMED["ECMWF's first model level"]["z"]}
    analysis(zg=on_levels(Z, "m"), **level)
    assert "bottom" not in read_from(case(height_name="zg"))


def test_a_sea_level_pressure_does_not_pass_for_the_surface_pressure():
    analysis(ps=flat(SEA_LEVEL, "Pa"), orog=flat(GROUND, "m"))
    with pytest.raises(dycore.InputError, match=r"ps in a.nc does not fall .* sea-level.* surface_pressure_name="):
        case().surface_pressure(*PLACES)


def test_the_sea_level_pressure_of_a_real_forecast_is_refused_and_its_surface_pressure_is_not():
    path = shared_file("data/gfs.grib2")
    assert case(file=path).input_warnings() == []
    with pytest.raises(dycore.InputError, match="sea-level"):
        case(file=path, surface_pressure_name="meanSea/prmsl").surface_pressure(*PLACES)


@pytest.mark.parametrize("heights", [{"z": on_levels(Z, "m")}, {}], ids=["by the heights", "by its sea-level value"])
def test_an_orography_that_does_not_fit_the_surface_pressure_is_warned_of(heights):
    analysis(ps=flat(PS, "Pa"), orog=flat(GROUND / GRAVITY, "m"), **heights)
    assert re.search("ps in a.nc and orog in a.nc do not belong together.* longitude 85", *case().input_warnings())


PLANET = {"radius": 5e6, "rotation": 3.6e-5, "gravity": 9.0, "gas_constant": 280.0, "specific_heat": 1100.0}
PLANET["reference_pressure"] = 9e4


@pytest.fixture
def earlier():
    settings = {"resolution": 3, "steps": 0, "quiet": True, "latlon": 5, "pressure_levels": LEVELS}
    return dycore.run("baroclinic-wave", set=PLANET, **settings)


def test_our_own_output_brings_its_planet_its_gas_and_its_whole_bottom(earlier, capsys):
    path = earlier.folder / "latlon.nc"
    first = dycore.run("from-analysis", resolution=3, steps=1, quiet=True, set={"file": path})
    assert capsys.readouterr().err == ""
    stored = tomllib.loads((first.folder / "run.toml").read_text())["set"]
    assert {name: stored[name] for name in PLANET} == PLANET
    assert earlier.fields["bottom"].min() < -100
    np.testing.assert_allclose(first.fields["bottom"], earlier.fields["bottom"], atol=2)
    again = dycore.run(first.folder / "run.toml", quiet=True)
    assert again.summary["state_hash"] == first.summary["state_hash"]


def test_the_users_planet_overrules_it_with_a_warning_and_from_file_inherits_too(earlier):
    path = earlier.folder / "latlon.nc"
    found = case(file=path, radius=FromAnalysis.radius)
    assert (found.radius, found.vertical_grid.gas.specific_heat) == (FromAnalysis.radius, 1100)
    assert "was made with radius=5000000.0" in found.input_warnings()[0]
    level = case_for(path, level=500)
    assert (level.radius, level.topography, level.input_warnings()) == (5e6, None, [])

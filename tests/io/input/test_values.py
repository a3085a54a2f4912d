"""What was read is reported, and what no atmosphere has is refused or warned about."""

import json
import re

import numpy as np
import pytest
from archives import LAT, LON, case_for, ramp, ramps, refusal, write_variables

from dycore.io.input import maps

METRES = {"units": "m"}
MARS, HOT_JUPITER = {"radius": 3.39e6, "gravity": 3.71}, {"radius": 8.2e7, "gravity": 9.8}


def write(level=500, **changed):
    """`changed` has functions of a field's values."""
    fields = ramps(coordinates="plev time" if level else "")
    for name, change in changed.items():
        fields[name] = (fields[name][0], change(fields[name][1]), fields[name][2])
    time = ("", 6, {"units": "hours since 2020-01-01"})
    return write_variables(plev=("", level or 0, {"units": "hPa"}), time=time, **fields)


def with_point(value):
    return lambda values: np.where((LAT == 30)[:, None] & (LON == 90), value, values)


def write_orography(values, units="m", **more):
    return write_variables("topo.nc", topo=("lat lon", values, {"units": units} | more))


def test_each_field_has_a_record_in_the_models_units():
    case = case_for(write(), topography=write_orography(ramp(0.5), "km"))
    common = {"file": "a.nc", "level": "500 hPa", "valid_time": "2020-01-01T06:00"}
    wind = common | {"minimum": -1, "maximum": 1, "units": "m s-1"}
    bottom = {"field": "bottom", "file": "topo.nc", "variable": "topo", "level": None, "valid_time": None}
    assert json.loads(json.dumps(case.input_records(), allow_nan=False)) == [
        common | {"field": "surface_height", "variable": "z", "minimum": 5499, "maximum": 5501, "units": "m"},
        wind | {"field": "u", "variable": "u"},
        wind | {"field": "v", "variable": "v"},
        bottom | {"minimum": -500, "maximum": 1500, "units": "m"},
    ]
    assert case.input_warnings() == []


def test_the_range_of_huge_orography_is_not_read(monkeypatch):
    case = case_for(write(), topography=write_orography(ramp(100)))
    case.initial(np.zeros(1), np.zeros(1))
    monkeypatch.setattr(maps, "MAX_WHOLE_VALUES", 100)
    assert case.input_records()[3]["maximum"] is None


@pytest.mark.parametrize(("level", "factor"), [(500, 9.8), (500, 1 / 9.8), (200, 1), (None, 9.8)])
def test_a_height_far_from_that_of_its_level_gets_a_warning_on_earth(level, factor):
    write(level, z=lambda z: factor * z)
    (warning,) = case_for().input_warnings()
    assert re.search(f"mean of {5500 * factor:.0f} m.*height_units=", warning)
    assert case_for(**MARS).input_warnings() == []


def test_a_stray_height_gets_a_warning_with_its_place():
    (warning,) = case_for(write(z=with_point(12345))).input_warnings()
    assert "12345 m at longitude 90.0, latitude 30.0" in warning


@pytest.mark.parametrize(
    ("name", "marker"), [("u", -9.99e8), ("v", -999), ("u", -99.9), ("v", 1e10), ("z", 9999), ("z", 32767), ("z", 0)]
)
def test_an_undeclared_missing_value_is_refused_with_its_place_or_filled_on_request(name, marker):
    write(**{name: with_point(marker)})
    assert f"{name} in a.nc is {marker:g} at 1 point(s), the first at longitude 90.0, latitude 30.0" in refusal()
    case = case_for(fill_holes=True)
    np.testing.assert_allclose(np.ravel(case.initial(*np.radians([[90.0], [30]]))), [5500.5, 0.5, 0.5], atol=0.05)
    assert "they were filled" in case.input_warnings()[0]


def test_real_values_with_the_digits_of_a_marker_are_kept():
    write(None, z=lambda z: np.where(z > 5500, 9999, 5000), u=lambda u: 99 * u)
    assert case_for().input_warnings() == []


def test_the_fastest_wind_depends_on_the_planet():
    write(u=with_point(-1234))
    assert re.search("-1234 m/s at longitude 90.0, latitude 30.0.*wind_units=", refusal())
    assert "far beyond the gravity waves" in refusal(**MARS)
    assert case_for(wind_units="cm/s").input_warnings() == []
    assert case_for(write(None, z=lambda z: 70 * z, u=lambda u: 1500 * u), **HOT_JUPITER).input_warnings() == []
    (warning,) = case_for(write(None, z=lambda z: 70 * z, u=lambda u: 2500 * u), **HOT_JUPITER).input_warnings()
    assert "faster than the gravity waves" in warning


@pytest.mark.parametrize(
    ("values", "parameters", "message"),
    [
        (ramp(30_000), {}, "beyond Earth's.*topography_units="),
        (with_point(32767)(ramp(100)), {}, "undeclared missing value"),
        (with_point(-9999)(ramp(100)), {"keep_below_datum": True}, "undeclared missing value"),
        (ramp(-100), MARS, "levelled.*keep_below_datum=true"),
    ],
)
def test_doubtful_orography_gets_a_warning(values, parameters, message):
    (warning,) = case_for(write(), topography=write_orography(values), **parameters).input_warnings()
    assert re.search(message, warning)


def test_a_pressure_level_given_as_orography_gets_a_warning():
    write_variables("b.nc", lev=("lev", [850], {"units": "hPa"}), z=("lev lat lon", ramp([1500]), METRES))
    assert "not at the surface" in case_for(write(), topography="b.nc").input_warnings()[0]


@pytest.mark.parametrize("raw", [False, True], ids=["averaged", "interpolated"])
def test_orography_below_the_datum_is_kept_on_request(raw):
    files = {"file": write(), "topography": write_orography(4000 * ramp(0)), "raw": raw}
    lon, lat = np.zeros(3), np.radians([-60.0, -20, 40])
    kept = case_for(keep_below_datum=True, **files).bottom(lon, lat)
    np.testing.assert_allclose(kept, 4000 * np.sin(lat), rtol=0.01)
    np.testing.assert_array_equal(case_for(**files).bottom(lon, lat), kept.clip(min=0))

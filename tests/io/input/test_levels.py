"""Fields come from the level that was asked for, and from one level."""

import re

import numpy as np
import pytest
from archives import case_for, ramps, read_marks, refusal, write_variables

HPA = {"units": "hPa"}
HYBRID = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate"}


def on_levels(values, attributes, path="a.nc", **more):
    return write_variables(path, lev=("lev", values, attributes), **ramps("z u v", "lev", range(len(values))), **more)


@pytest.mark.parametrize(
    "attributes",
    [
        HYBRID,
        {"standard_name": "atmosphere_sigma_coordinate"},
        {"formula_terms": "a: hyam b: hybm p0: P0 ps: PS"},
        {"long_name": "hybrid level at midpoints (1000*(A+B))"},
        {"long_name": "ref full pressure level"},
    ],
    ids=str,
)
def test_model_levels_labelled_in_hectopascals_are_refused_unless_taken_by_index(attributes):
    on_levels([200, 524.6871747], HPA | attributes)
    for level in (524.687, 500, None):
        assert re.search("hybrid or sigma.*cdo ml2pl.*axes=lev:0", refusal(level=level))
    case = case_for(axes="lev:1")
    assert read_marks(case) == [1, 1, 1]
    assert "follows the terrain" in case.input_warnings()[0]


def test_one_model_level_that_was_extracted_is_refused_too():
    write_variables(lev=("", 524.7, HPA | HYBRID), **ramps(coordinates="lev"))
    assert "hybrid or sigma" in refusal()
    assert case_for(axes="lev:0").input_records()[0]["level"] == "model level 524.7"


def test_a_hybrid_level_above_the_terrains_influence_is_a_pressure_level():
    on_levels([50.5, 524], HPA | HYBRID | {"formula_terms": "a: hyam b: hybm ps: PS"}, hybm=("lev", [0, 0.4], {}))
    assert case_for(level=50.5).input_records()[0]["level"] == "50.5 hPa"
    assert "hybrid or sigma" in refusal(level=524)


def test_the_only_layer_of_a_shallow_water_model_may_be_called_sigma():
    on_levels([0.5], {"units": "1", "long_name": "sigma layer"})
    assert case_for().input_warnings() == []


def test_the_level_that_a_refusal_suggests_is_accepted():
    on_levels([500, 103.3171266], HPA)
    assert read_marks(case_for(level=re.search(r"level=(\S+)\?", refusal(level=100))[1])) == [1, 1, 1]


@pytest.mark.parametrize("values", [[850, 500], [85000, 50000]])
def test_standard_pressure_levels_need_no_units(values):
    on_levels(values, {})
    assert read_marks(case_for(level=500)) == [1, 1, 1]


@pytest.mark.parametrize("values", [[1, 2, 3], [125, 126], [315, 330]])
def test_other_numbers_without_units_are_not_taken_for_pressures(values):
    on_levels(values, {})
    assert "lev has no units" in refusal(level=values[0])


@pytest.mark.parametrize("names", ["HGT_{0}mb UGRD_{0}mb VGRD_{0}mb", "H{0} U{0} V{0}", "zg_{0} ua_{0} va_{0}"])
def test_a_level_may_be_in_the_names(names):
    write_variables(**ramps(names.format(200), marks=2), **ramps(names.format(500), marks=5))
    assert read_marks(case_for(level=500)) == [5, 5, 5]
    assert "levels 200, 500 hPa; choose one with --set level=" in refusal()
    assert "did you mean level=500?" in refusal(level=550)


def test_pressure_levels_are_preferred_to_model_levels_and_to_surface_winds():
    surface = ramps("- u10 -", standard_name="eastward_wind")
    on_levels([200, 500], HPA | HYBRID, **surface, **ramps("Z500 U500 V500", marks=5))
    assert read_marks(case_for(level=500)) == [5, 5, 5]


def test_level_applies_to_the_fields_that_have_levels():
    files = {"file": write_variables("z.nc", **ramps("z - -", marks=7)), "u_file": on_levels([200, 500], HPA)}
    assert "choose one with --set level=" in refusal(**files)
    case = case_for(level=500, **files)
    assert read_marks(case) == [7, 1, 1]
    assert "no level is stated for z in z.nc" in case.input_warnings()[0]
    assert "leave out level=500" in refusal(file=write_variables("flat.nc", **ramps()), level=500)


@pytest.mark.parametrize(
    ("winds", "where"),
    [
        (ramps("- UGRD_200mb VGRD_200mb"), "200 hPa"),
        (ramps("- u v", "lev", [0]) | {"lev": ("lev", [200], HPA)}, "200 hPa"),
        (ramps("- u v", long_name="wind at 850 mbar pressure surface"), "850 hPa"),
        (ramps("- u v", coordinates="height2") | {"height2": ("", 10, {"units": "m"})}, "10 m"),
        (ramps("- u v", "height2", [0]) | {"height2": ("height2", [100], {"units": "m"})}, "100 m"),
        (ramps("- u10 v10", coordinates="plev"), "10 m"),
        (ramps("- u100 v100", long_name="100 metre U wind component"), "100 m"),
        (ramps("- u v", GRIB_typeOfLevel="tropopause"), "the tropopause level"),
    ],
)
def test_fields_of_one_file_on_different_levels_are_refused(winds, where):
    write_variables(plev=("", 5e4, {"units": "Pa"}), **ramps("z - -", coordinates="plev"), **winds)
    names = dict(zip(("u_name", "v_name"), winds, strict=False))
    assert re.search(f"z in a.nc is at 500 hPa but .* is at {where};", refusal(**names))
    assert re.search(f"is at {where}, not at 500 hPa|no level 500", refusal(level=500, **names))


def test_different_levels_that_were_chosen_by_index_get_a_warning():
    axes = {name: (name, [200, 500], HPA) for name in ("lev", "lev2")}
    write_variables(**axes, **ramps("z - -", "lev", np.arange(2)), **ramps("- u v", "lev2", np.arange(2)))
    assert case_for(axes="lev:1,lev2:0").input_warnings() == ["z in a.nc is at 500 hPa but v in a.nc is at 200 hPa"]


@pytest.mark.parametrize(("written", "level"), [("0D4mb", 0.4), ("0D01mb", 0.01), ("0.4hPa", 0.4), ("2p5hPa", 2.5)])
def test_a_level_in_a_name_keeps_its_decimal_point(written, level):
    names = " ".join(f"{name}_{{0}}" for name in ("HGT", "UGRD", "VGRD"))
    write_variables(**ramps(names.format(written), marks=1), **ramps(names.format("1mb"), marks=2))
    assert read_marks(case_for(level=level)) == [1, 1, 1]
    assert read_marks(case_for(level=1)) == [2, 2, 2]
    assert "there is no level 4 " in refusal(level=4)

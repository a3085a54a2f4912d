"""What an equation set declares reaches every scheme: vectors, derived fields, units and valid states."""

import dataclasses

import numpy as np
import pytest
from launching import ROOT, variables

import dycore
from dycore import cases, schemes
from dycore.equations.shallow_water import SHALLOW_WATER
from dycore.fields import FieldInfo
from dycore.io.output.stored import StoredFile

SHALLOW_WATER_SCHEMES = [solver.scheme for solver in schemes.SOLVERS if solver.equations is SHALLOW_WATER]


@pytest.mark.parametrize("scheme", SHALLOW_WATER_SCHEMES)
def test_a_derived_field_needs_no_code_in_the_schemes(scheme, monkeypatch):
    monkeypatch.setitem(SHALLOW_WATER.fields, "geopotential", FieldInfo("m2 s-2", "geopotential"))
    monkeypatch.setitem(SHALLOW_WATER.derived, "geopotential", lambda case, _, __, at: case.gravity * at["depth"])
    refined = {"levels": 2, "ratio": 2, "refine": "region", "region": "0,30,0,30"} if scheme == "fv4" else {}
    result = dycore.run("williamson5", scheme=scheme, resolution=8, steps=1, latlon=30, set=refined)
    for path in [result.folder / "history.nc", result.folder / "latlon.nc", *result.folder.glob("levels/*")]:
        stored = variables(path)
        np.testing.assert_allclose(stored["geopotential"], 9.80616 * stored["depth"], rtol=1e-13)


def test_a_stored_run_restarts_after_its_equations_have_gained_a_field(monkeypatch):
    folder = dycore.run(resolution=2, days=1, latlon=30).folder
    monkeypatch.setitem(SHALLOW_WATER.fields, "twice", FieldInfo("m", "twice the depth"))
    monkeypatch.setitem(SHALLOW_WATER.derived, "twice", lambda case, _, __, at: 2 * at["depth"])
    assert "twice" in dycore.restart(folder, days=2).fields
    assert len(variables(folder / "history.nc")["depth"]) == len(variables(folder / "latlon.nc")["depth"]) == 3


def test_files_name_their_vectors_and_older_ones_show_them_by_standard_names():
    wave = dycore.run("maxwell-mode", resolution=1, steps=0).folder
    assert StoredFile(wave / "history.nc").vectors == {"tangential_field": ("east_field", "north_field")}
    assert StoredFile(ROOT / "tests/stored/format-1-dg/latlon.nc").vectors == {"wind": ("u", "v")}


def test_a_case_is_nondimensional_by_either_declaration():
    class ByDay(cases.find("williamson1")):
        seconds_per_day = 1.0

    class ByFlag(cases.find("williamson1")):
        has_units = False

    class Martian(cases.find("deformational")):
        seconds_per_day = 88775.0

    found = [(case.has_units, case.seconds_per_day) for case in (ByDay, ByFlag, Martian)]
    assert found == [(False, 1.0), (False, 1.0), (True, 88775.0)]


@pytest.mark.parametrize(
    ("depth", "wind", "expected"),
    [
        ([1, -2, np.nan], [0, 0, 0], (1, "the depth fell to -2 m")),
        ([1, 1, 0], [0, np.inf, 0], (1, "the solution became NaN or infinite")),
        ([-1, 1, 1], [np.nan, 0, 0], (0, "the solution became NaN or infinite")),
    ],
)
def test_the_first_invalid_point_is_named(depth, wind, expected):
    state = {"depth": np.array(depth, float), "wind_1": np.array(wind, float)}
    assert SHALLOW_WATER.first_invalid(state) == expected
    if "NaN" not in expected[1]:
        assert dataclasses.replace(SHALLOW_WATER, positive=()).first_invalid(state)[0] == 2

"""What a case, a list of processes or a callback has changed is still so after a restart, and in a later run."""

import enum
import math
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from physics_cases import DAY, Fallout

import dycore
from dycore.cases.shallow_water.williamson5 import Williamson5

SMALL = {"resolution": 2, "quiet": True}


def ends(case, again=None, **options):
    """The hashes of a whole run and of one in two parts."""
    whole = dycore.run(case, steps=8, dt=300, output="whole", **SMALL, **options)
    dycore.run(case, steps=4, dt=300, output="parts", **SMALL, **options)
    return whole.summary["state_hash"], dycore.restart("parts", again, steps=8, quiet=True).summary["state_hash"]


def with_attributes(case, **attributes):
    vars(case).update(attributes)
    return case


def stored(folder):
    return tomllib.loads(Path(folder, "run.toml").read_text())


class Switch(enum.IntEnum):
    OFF = 0
    ON = 1


class Braked(Williamson5):
    brake_days: float = 1.0

    def __init__(self, **parameters):
        super().__init__(**parameters)
        self.seconds, self.switch, self.profile = DAY * self.brake_days, Switch.OFF, lambda lat: 1 + 0 * lat
        self.linear_drag_days = 100 / self.speed

    def tendencies(self, lon, lat, time, fields):
        return {"u": -(2 if self.switch is Switch.ON else 1) * self.profile(lat) * fields["u"] / self.seconds}


@pytest.mark.parametrize("attributes", [{"brake_days": 2.0}, {"missing": math.nan}, {"switch": Switch.ON}])
def test_a_restart_has_the_attributes_of_the_run(attributes):
    case = with_attributes(Braked(), **attributes)
    whole, parts = ends(case, case if "switch" in attributes else Braked)
    assert whole == parts


def test_a_constructor_does_not_replace_a_value_that_is_given():
    dycore.run(Braked, steps=1, set={"speed": 5, "linear_drag_days": 5}, output="given", **SMALL)
    dycore.run(Braked, steps=1, set={"speed": 5}, output="derived", **SMALL)
    assert [stored(folder)["set"]["linear_drag_days"] for folder in ("given", "derived")] == [5, 20]


def test_a_restart_takes_an_attribute_of_the_object_that_it_is_given(capsys):
    whole, parts = ends(with_attributes(Braked(), seconds=1e5), with_attributes(Braked(), seconds=1e4))
    assert whole != parts
    assert "Braked.seconds is 10000.0, but the run has had 100000.0 so far" in capsys.readouterr().err


def test_a_function_that_was_replaced_is_warned_of(capsys):
    dycore.Model(Braked(), **SMALL).close()
    assert capsys.readouterr().err == ""
    dycore.Model(with_attributes(Braked(), profile=lambda lat: np.cos(lat) ** 2), **SMALL).close()
    assert "a run cannot store Braked.profile" in capsys.readouterr().err


class WithHelper(Williamson5):
    def physics(self):
        return self.physics_state["rate"]

    def tendencies(self, lon, lat, time, fields):
        self.physics_state["rate"] = np.full(lon.shape, 1e-5)
        return {"u": self.physics()}


class WithProperty(Williamson5):
    @property
    def physics(self):
        raise KeyError


class WithArguments(Williamson5):
    def physics(self, *fields):
        return fields[0]


@pytest.mark.parametrize("case", [WithHelper, WithProperty, WithArguments])
def test_a_case_may_use_the_name_physics_for_something_else(case):
    assert dycore.run(case, steps=2, **SMALL).summary["status"] == "finished"


def test_a_call_after_the_last_short_step_acts_in_an_extension_too():
    callbacks = [(lambda model: model.set_fields(u=0.9 * model.fields("u")["u"]), "3h")]
    options = {"dt": 2000, "callbacks": callbacks, **SMALL}
    whole = dycore.run("williamson5", days=0.5, output="whole", **options)
    dycore.run("williamson5", days=0.125, output="parts", **options)
    parts = dycore.restart("parts", days=0.5, callbacks=callbacks)
    assert parts.summary["state_hash"] == whole.summary["state_hash"]


def test_setting_the_present_values_does_not_end_a_step_of_the_physics():
    hashes = []
    for callbacks in ([], [(lambda model: model.set_fields(u=model.fields("u")["u"]), 300)]):
        options = {"physics": [Fallout()], "dt": 300, "steps": 9, "overwrite": True, **SMALL}
        hashes.append(dycore.run("williamson5", callbacks=callbacks, **options).summary["state_hash"])
    assert hashes[0] == hashes[1]


class Showers(Fallout):
    fields = {**Fallout.fields, "rain": dycore.Field("kg m-2 s-1", layered=False)}  # noqa: RUF012

    def apply(self, columns, seconds):
        before = columns["deposit"].copy()
        super().apply(columns, seconds)
        columns["rain"] = (columns["deposit"] - before) / seconds


@pytest.mark.parametrize("sample_every", [None, "2h"])
@pytest.mark.parametrize("days", [0.124, 0.13, 0.161])
def test_the_mean_rain_after_an_extension_adds_up_to_what_has_fallen(days, sample_every):
    options = {"fields": "deposit,rain_mean", "dt": 1200, "output_every": "6h", "sample_every": sample_every}
    dycore.run("williamson5", physics=[Showers(every="1h")], days=days, output="out", **options, **SMALL)
    dycore.restart("out", days=0.5, quiet=True)
    with netCDF4.Dataset("out/history.nc") as data:
        fallen = data["rain_mean"][1:] * DAY * np.diff(data["time_bounds"][1:])
        np.testing.assert_allclose(fallen, np.diff(data["deposit"][:], axis=0), rtol=1e-10)


@pytest.mark.parametrize("source", [{"case": "first/run.toml"}, {"start_from": "first"}])
def test_a_list_replaces_the_physics_that_a_stored_run_had_by_default(source):
    dycore.run("matsuno-gill", steps=1, set={"linear_drag_days": 7}, output="first", **SMALL)
    dycore.run(**source, physics="none", steps=1, output="second", **SMALL)
    kept = stored("second")["set"]
    assert (kept["linear_drag_days"], kept["height_relaxation_days"], kept["steady_source_per_day"]) == (7, 0, 0)


class Dusty(Williamson5):
    dusty: bool = True

    def physics(self):
        return [Fallout()] if self.dusty else []


@pytest.mark.parametrize("source", [{"case": "first/run.toml"}, {"start_from": "first"}])
def test_the_stored_parameters_of_a_process_do_not_keep_it_from_being_switched_off(source, capsys):
    dycore.run(Dusty, steps=1, output="first", **SMALL)
    assert "dust" not in dycore.run(**source, set={"dusty": False}, steps=1, output="second", **SMALL).fields
    assert "the run has no fallout now" in capsys.readouterr().err


class Drag(dycore.Process):
    def apply(self, columns, seconds):
        columns["u"] *= 0.5


def test_a_process_may_have_the_name_of_a_built_in_one_of_the_earlier_run():
    first = dycore.run("williamson5", physics="drag", steps=1, output="first", **SMALL)
    second = dycore.run(start_from="first", physics=[Drag()], steps=1, output="second", **SMALL)
    assert second.fields["u"].max() == pytest.approx(first.fields["u"].max() / 2, rel=0.1)


def test_inherited_options_give_way_to_those_that_are_given(capsys):
    grid = {"scheme": "fv4", "resolution": 8, "steps": 1, "quiet": True}
    dycore.run("williamson5", set={"levels": 2, "refine": "bottom", "threshold": 100}, output="first", **grid)
    dycore.run(start_from="first", set={"levels": 1}, output="second", **grid)
    assert stored("second")["set"]["fv4"]["levels"] == 1
    assert "fv4 does not keep its parameters of the earlier run" in capsys.readouterr().err
    dycore.run("williamson5", steps=1, output="third", **SMALL)
    dycore.run(start_from="third", set={"dissipation": False}, steps=1, output="fourth", **SMALL)
    assert stored("fourth")["set"]["dg"]["integrator"] == "lsrk4"

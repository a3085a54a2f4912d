"""Whose parameter a name is, in settings and in stored runs."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from physics_cases import Fallout, Lake

import dycore
from dycore import config, physics
from dycore.cli import main
from dycore.config import settings_file
from dycore.parameters import declared_parameters


class Rubbed(dycore.PrimitiveCase):
    viscosity: float = 1e-5  # the case's own rate of friction
    dissipation: float = 0.5
    dg: int = 3

    def initial(self, lon, lat, pressure):
        return 280.0, 20 * np.cos(lat), 0.0

    def tendencies(self, lon, lat, time, fields):
        return {"u": -self.viscosity * self.dissipation * fields["u"]}


class Dusty(Lake):
    lifetime: float = 3.0

    def physics(self):
        return [Fallout(days=self.lifetime), physics.Drag()]


def kinds(*arguments, **options):
    return [name for name, _ in config.configure(*arguments, options).physics.processes]


def test_a_case_that_shares_names_with_the_scheme_restarts_as_it_ran(capsys):
    options = {"resolution": 2, "layers": 4, "dt": 600}
    whole = dycore.run(Rubbed, steps=8, **options).summary["state_hash"]
    dycore.run(Rubbed, steps=4, output="parts", **options)
    assert dycore.restart("parts", Rubbed, steps=8).summary["state_hash"] == whole
    assert capsys.readouterr().err == ""


def test_a_shared_name_is_the_cases_unless_it_names_its_owner():
    found = config.configure(Rubbed, {"set": {"viscosity": 2, "dg.dissipation": False}})
    options = found.problem.options
    assert (found.case.viscosity, options.viscosity, found.case.dissipation, options.dissipation) == (2, 0, 0.5, False)
    assert found.warnings == ["viscosity sets only case.viscosity; write dg.viscosity for that of dg"]
    assert config.configure(Rubbed, {"set": {"case.viscosity": 2}}).warnings == []


@pytest.mark.parametrize(
    ("stored", "of_case", "of_scheme", "warns"),
    [({"viscosity": 0.0, "dissipation": True}, 1e-5, 0, True), ({"viscosity": 2.0}, 2, 2, False)],
)
def test_format_2_held_one_value_for_both(stored, of_case, of_scheme, warns):
    found = config.configure(Rubbed, {"set": stored}, version=2)
    assert (found.case.viscosity, found.problem.options.viscosity, found.case.dissipation) == (of_case, of_scheme, 0.5)
    assert bool(found.warnings) == warns


def test_in_format_2_shallow_water_kept_the_name_viscosity_for_itself():
    class Sticky(Lake):
        viscosity: float = 1.0

    found = config.configure(Sticky, {"set": {"viscosity": 5.0}}, version=2)
    assert (found.case.viscosity, found.problem.options.viscosity, found.warnings) == (5, 0, [])


def test_a_bare_name_must_be_unambiguous_among_the_processes():
    listed = {"physics": [Fallout(), physics.Drag(), physics.Drag()], "resolution": 2}
    with pytest.raises(dycore.InputError, match=r"days is ambiguous; write fallout.days or drag.days or drag-2.days"):
        config.configure(Lake, listed | {"set": {"days": 2}})
    found = config.configure(Lake, listed | {"set": {"Fallout.days": 2, "drag-2": {"days": 4}, "integrator": "rk4"}})
    assert [process.days for _, process in found.physics.processes] == [2, 10, 4]
    assert listed["physics"][0].days == 1
    with pytest.raises(dycore.InputError, match="unknown owner of days: 'fallot'; did you mean 'fallout'"):
        config.configure(Lake, listed | {"set": {"fallot.days": 2}})


def test_run_toml_stores_by_owner_and_its_processes_still_follow_the_case():
    stored = dycore.run(Dusty, resolution=2, steps=1, set={"fallout.every": "2h"}).folder / "run.toml"
    values = tomllib.loads(stored.read_text())["set"]
    assert (values["lifetime"], values["fallout"], values["drag"]) == (3, {"every": "2h"}, {"days": 10})
    again = config.configure(stored, {"set": {"lifetime": 7, "limiter": "bounds", "dg": {"tracer_steps": 2}}})
    fallout, options = again.physics.processes[0].process, again.problem.options
    assert (fallout.days, fallout.every, options.limiter, options.tracer_steps) == (7, "2h", "bounds", 2)


def test_a_list_is_stored_whole_and_cannot_be_edited_for_a_restart():
    folder = dycore.run(Lake, physics=[physics.Drag(days=2), Fallout()], resolution=2, steps=1).folder
    drag, fallout = settings_file.read(folder / "run.toml")["physics"]
    assert drag == {"kind": "drag", "days": 2}
    assert fallout["kind"].endswith("physics_cases.py:Fallout")
    (folder / "run.toml").write_text((folder / "run.toml").read_text().replace("days = 2.0", "days = 5.0"))
    with pytest.raises(dycore.InputError, match="a restart can change only"):
        dycore.restart(folder, steps=2)


def test_a_list_replaces_the_cases_own_physics_but_not_what_the_run_asks_for():
    assert kinds("hot-jupiter") == ["drag", "relaxation"]
    assert kinds("hot-jupiter", physics=[]) == kinds("held-suarez", physics="none") == []
    assert kinds("hot-jupiter", physics="stirring", set={"linear_drag_days": 1}) == ["drag", "stirring"]
    assert kinds(Dusty(linear_drag_days=1), physics=[Fallout]) == ["drag", "fallout"]


@pytest.mark.parametrize(
    "members",
    [{"__annotations__": {"physics": bool}, "physics": True}, {"physics": lambda self, fields: 1 / 0}],
)
def test_a_case_that_has_its_own_use_for_the_name_physics_still_runs(members):
    assert dycore.run(type("Older", (Lake,), members), resolution=1, steps=1).summary["status"] == "finished"


def test_the_bases_of_cases_gain_no_parameters():
    """A user's case may have any name already. A new option belongs to the scheme or to a process."""
    of_wind = {"rotation", "linear_drag_days", "tendency_steps", "radius", "gravity", "tracers"}
    of_wind |= {f"stirring_{name}" for name in ("per_day", "wavenumber", "bandwidth", "days", "seed")}
    of_water = {"height_relaxation_days", "steady_source_per_day", "added_mass_at_rest"}
    of_air = {"sponge_pressure", "sponge_days", "gas_constant", "specific_heat", "reference_pressure"}
    of_air |= {"hybrid_table", "hybrid_a", "hybrid_b"}
    of_air |= {"vertical", "dynamics_form"}  # they define the layers, and the base has always taken the first name
    of_air |= {"vapour_gas_constant", "latent_heat", "triple_point_pressure", "triple_point_temperature"}
    of_air |= {"virtual_temperature"}  # the planet's water
    assert declared_parameters(dycore.ShallowWaterCase).keys() == of_wind | of_water
    assert declared_parameters(dycore.PrimitiveCase).keys() == of_wind | of_air
    assert declared_parameters(dycore.TransportCase).keys() == {"radius", "tracers"}


def test_list_shows_the_processes(capsys):
    Path("own.py").write_text("import dycore\nclass LightRain(dycore.Process):\n    rate: float = 2.0\n")
    for words, expected in [
        ([], "processes:\n  age-of-air"),
        (["held-suarez"], "physics: held-suarez"),
        (["sponge"], "pressure=5000"),
        (["own.py"], "light-rain.NAME"),
    ]:
        assert main(["list", *words]) == 0
        assert expected in capsys.readouterr().out

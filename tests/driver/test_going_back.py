"""An adaptive step grows again when the flow calms, and a step that fails is taken back."""

import re
from pathlib import Path

import numpy as np
import pytest
import stepping_cases
from launching import assert_same_results, dycore_cli, summary, variables
from stepping_cases import COARSE, Brake, Gusty, Stiff

import dycore
from dycore.cases.hydrostatic.baroclinic_wave import BaroclinicWave

OWN = stepping_cases.__file__


def went_back(printed):
    """The step of each failure, and the day to which the run went back."""
    return [(int(step), float(day)) for step, day in re.findall(r"at step (\d+).*going back to day ([\d.]+)", printed)]


@pytest.mark.parametrize("scheme", COARSE)
def test_the_step_grows_again_when_the_flow_calms(scheme):
    result = dycore.run(Gusty, scheme=scheme, resolution=COARSE[scheme], degree=3 if scheme == "mmf" else None)
    steps = [change["dt"] for change in result.summary["step_changes"]]
    first = float(re.search("dt = (.*)", (result.folder / "run.toml").read_text())[1])
    assert 1.2 * min(steps) < steps[-1] <= first
    assert variables(result.folder / "history.nc")["time"].tolist() == [*range(7)]


@pytest.mark.parametrize("scheme", COARSE)
def test_a_step_that_fails_is_taken_back_and_leaves_no_trace(scheme, capsys):
    options = {"scheme": scheme, "resolution": COARSE[scheme], "days": 1.1, "set": {"seconds": 200}, "quiet": True}
    first = dycore.run(Stiff, dt=360, adaptive=True, output="adaptive", **options)
    assert {day for _, day in went_back(capsys.readouterr().err)} == {1.0}
    # The same as a run that is told on day 1 which step to take.
    changes = first.summary["step_changes"]
    dycore.run(Stiff, dt=360, adaptive=True, output="told", **options | {"days": 1})
    told = dycore.restart("told", dt=changes[-1]["dt"], days=1.1)
    assert changes[-1]["day"] == 1
    assert told.summary["state_hash"] == first.summary["state_hash"]
    assert told.summary["budget"] == first.summary["budget"]


SETUPS = {
    "tendencies": f"{OWN}:Stiff --resolution 2 --days 2 --set tracers=1",
    "refined": f"{OWN}:Tripped --scheme fv4 --resolution 8 --dt 1700 --adaptive --days 1 "
    "--set levels=2 ratio=2 refine=u threshold=21 regrid_every=2",
    "long": f"baroclinic-wave --resolution 3 --layers 4 --days 4 --output-every 4d --physics {OWN}:Brake "
    "--fields u,work,v_variance --stations a:0,45 --set stepper=long arithmetic=single tracers=1 brake.seconds=2000",
}


@pytest.mark.parametrize("name", SETUPS)
def test_going_back_is_bitwise_reproducible_on_any_ranks_and_across_a_stop_before_the_failure(name, capsys):
    dycore_cli("run", *SETUPS[name].split(), "--output", "ranks", ranks=3)
    whole = dycore.run("ranks/run.toml", output="whole")
    assert_same_results(Path("ranks"), whole.folder)
    failed = went_back(capsys.readouterr().err)[0][0]
    dycore.run("ranks/run.toml", output="parts", steps=failed - 1)
    assert "fallback_clock" in variables(Path("parts/checkpoint.nc"))
    dycore_cli("restart", "parts", "--days", whole.summary["days"], ranks=2)
    assert summary(Path("parts"))["state_hash"] == whole.summary["state_hash"]
    assert summary(Path("parts"))["step_changes"] == whole.summary["step_changes"]
    if name == "long":
        for stations in (variables(Path(folder, "stations.nc")) for folder in ("whole", "parts")):
            assert len(stations["time"]) == whole.summary["steps"] + 1
            assert np.all(np.diff(stations["time"]) > 0)
            assert np.abs(stations["u"]).max() < 50


def test_a_model_that_goes_back_still_moves_on_and_keeps_what_was_set(capsys):
    with dycore.Model("williamson5", resolution=2, physics=[Brake()], quiet=True) as model:
        model.advance("1.05d")
        model.set_fields(work=-1e6)
        times = [model.time]
        while model.time < 2 * 86400:
            model.step()
            times.append(model.time)
        assert went_back(capsys.readouterr().err)[0][1] == 1.05
        assert np.all(np.diff(times) > 0)
        assert model.fields("work")["work"].min() < -9e5


@pytest.mark.parametrize("saved", [False, True])
def test_the_last_record_of_an_earlier_job_goes_with_the_state_that_is_taken_back(saved, capsys):
    options = {"resolution": 2, "fields": "v,v_mean", "stations": "a:0,45", "quiet": True}
    whole = dycore.run(Stiff, days=2, output="whole", **options)
    last_sound = went_back(capsys.readouterr().err)[0][0] - 1
    if saved:
        with dycore.Model(Stiff, **options) as model:
            model.step(last_sound)
            model.save("parts")
    else:
        dycore.run(Stiff, steps=last_sound, output="parts", **options)
    dycore.restart("parts", days=2)
    assert all("going back" in line for line in capsys.readouterr().err.splitlines())
    found, expected = (variables(Path(folder, "history.nc")) for folder in ("parts", "whole"))
    assert found["time"].tolist() == ([1, 2] if saved else [0, 1, 2])
    np.testing.assert_array_equal(found["v_mean"][-1], expected["v_mean"][-1])
    assert summary(Path("parts"))["state_hash"] == whole.summary["state_hash"]


def test_a_saved_model_does_not_repeat_the_check_of_a_state_that_was_set_since():
    with dycore.Model("baroclinic-wave", resolution=3, layers=4, set={"stepper": "long"}) as model:
        wind = model.fields("u")["u"]
        for change in (100 * np.cos(np.radians(model.lat)), 0):
            model.step()
            model.set_fields(u=wind + change)
        model.save("saved")
        with dycore.Model.load("saved") as loaded:
            for each in (model, loaded):
                each.step(5)
            assert (loaded.time, loaded.state_hash) == (model.time, model.state_hash)


def test_a_restart_on_other_ranks_has_an_array_that_only_the_state_to_go_back_to_holds():
    whole = dycore.run(stepping_cases.Forgetful, resolution=2, days=2, output="whole", quiet=True)
    dycore.run(stepping_cases.Forgetful, resolution=2, steps=15, output="parts", quiet=True)
    assert "fallback_physics_array_spin_up" in variables(Path("parts/checkpoint.nc"))
    dycore_cli("restart", "parts", "--days", 2, ranks=2)
    assert summary(Path("parts"))["state_hash"] == whole.summary["state_hash"]


def test_after_each_failure_the_step_waits_longer_before_it_grows(capsys):
    options = {"resolution": 2, "days": 150, "output_every": "never", "quiet": True}
    dycore.run("williamson5", physics=[Brake()], **options)
    failures = [step for step, _ in went_back(capsys.readouterr().err)]
    assert 3 <= len(failures) <= 7
    assert np.diff(failures)[-1] > 800


class Draining(Stiff):
    def tendencies(self, lon, lat, time, fields):
        return {"depth": -0.02}


def test_a_run_that_still_fails_leaves_its_last_sound_state_and_the_failure():
    with pytest.raises(dycore.SolutionError, match=r"steps down to \S+ did not help") as error:
        dycore.run(Draining, resolution=2, output="out")
    failure = variables(Path("out/failure.nc"))
    before, at = failure["depth"].reshape(2, -1).min(axis=1)
    assert -5 < at < min(before, 0)
    assert f"at step {summary(Path('out'))['steps']} (day {failure['time'][1]:.4g})" in str(error.value)
    with dycore.Model.load("out", Draining) as model:
        assert 0 < failure["time"][1] - model.time / 86400 < 0.1
        assert model.fields("depth")["depth"].min() > 0


class Spike(dycore.Process):
    """It empties the layer in the last step before an output, but only if that is a long one."""

    def apply(self, columns, seconds):
        if columns.time < 86400 <= columns.time + seconds + 1 and seconds > 2000:
            columns["depth"] -= 1e4


class Spiked(Stiff):
    """Likewise by a rate, half of which acts after the step."""

    def tendencies(self, lon, lat, time, fields):
        return {"depth": -0.8} if time == 82800 else {}


@pytest.mark.parametrize(("days", "fields"), [(1, None), (2, None), (2, "vorticity_mean")])
@pytest.mark.parametrize(("case", "physics"), [("williamson2", [Spike()]), (Spiked, None)])
def test_physics_that_spoils_the_end_of_a_step_is_taken_back_whatever_the_output(case, physics, days, fields, capsys):
    output = {"days": days, "output_every": f"{days}d", "fields": fields and f"depth,{fields}"}
    result = dycore.run(case, resolution=2, dt=3600, adaptive=True, physics=physics, **output)
    assert went_back(capsys.readouterr().err) == [(24, 0.0)]
    assert variables(result.folder / "history.nc")["depth"].min() > 0


class TopHeavy(BaroclinicWave):
    def initial(self, lon, lat, pressure):
        return 300 * (pressure / 1e5) ** 0.6, *super().initial(lon, lat, pressure)[1:3]


def test_the_message_names_static_instability():
    with pytest.raises(dycore.SolutionError, match=r"did not help; the air is statically unstable in \d+% of the col"):
        dycore.run(TopHeavy, resolution=2, layers=8, days=30)


@pytest.mark.slow
def test_going_back_is_bitwise_reproducible_on_up_to_96_ranks():
    words = [*SETUPS["long"].replace("--resolution 3", "--resolution 4").split(), "--output"]
    assert went_back(dycore_cli("run", *words, "1").stderr)
    for ranks in (2, 7, 24, 96):
        dycore_cli("run", *words, str(ranks), ranks=ranks)
        assert_same_results(Path(str(ranks)), Path("1"))


def test_the_default_explicit_step_needs_no_going_back_when_the_first_eddies_break(capsys):
    """With the wind at its plain weight, this run failed on day 58 at 99% of its safe step."""
    dycore.run("held-suarez", resolution=3, layers=20, days=62, set={"stepper": "explicit", "seed": 1})
    assert not went_back(capsys.readouterr().err)

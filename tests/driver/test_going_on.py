"""A run goes on from the state that the user meant, or says that it does not."""

import gc
import math
import weakref
from pathlib import Path

import numpy as np
import pytest
from launching import error_line, python
from physics_cases import DAY, HYBRID, Fallout, Lake

import dycore
from dycore import config
from dycore.driver import planning
from dycore.io.restart import checkpoint
from dycore.parallel.world import World

SCHEMES = {"dg": 3, "rkdleg": 3, "fvleg": 8, "fv4": 8, "mmf": 2}


class Filling(Lake):
    def tendencies(self, lon, lat, time, fields):
        return {"depth": 100 / DAY if time < 2.5 * DAY else math.nan}


@pytest.mark.parametrize("killed", [False, True])
def test_a_start_from_a_dead_run_names_the_day_and_the_later_records(killed, capsys):
    with pytest.raises(dycore.SolutionError):
        dycore.run(Filling, resolution=2, days=3, checkpoint_every="1.5d", dt=3600, output="dead", quiet=True)
    if killed:
        Path("dead/summary.json").unlink()
    reason = "was killed or is still going" if killed else "has failed"
    warning = f"the last checkpoint in {{}}dead is of day 1.5, but that run {reason} and it has records up to day 2"
    dycore.Model(start_from="dead", resolution=3).close()
    printed = capsys.readouterr()
    assert "starting from day 1.5 of" in printed.out
    assert warning.format(f"{Path.cwd()}/") in printed.err
    dycore.Model.load("dead").close()
    assert warning.format("") in capsys.readouterr().err


def test_a_finished_run_is_taken_without_a_warning(capsys):
    dycore.run(Filling, resolution=2, days=1.1, dt=3600, output="done")
    dycore.Model.load("done").close()
    dycore.Model(start_from="done", resolution=2).close()
    assert capsys.readouterr().err == ""


def test_checkpoints_follow_the_clock_and_change_nothing():
    with pytest.raises(dycore.SolutionError):
        dycore.run(Filling, resolution=2, days=3, dt=3600, output_every="1h", checkpoint_walltime=1e-6, output="out")
    assert checkpoint.read_header(World(), Path("out/checkpoint.nc")).step == 60
    assert "checkpoint_walltime" not in Path("out/run.toml").read_text()
    assert config.Settings().checkpoint_walltime == "30m"


@pytest.mark.parametrize(
    ("case", "options"),
    [
        *(("williamson5", {"scheme": scheme, "resolution": resolution}) for scheme, resolution in SCHEMES.items()),
        ("baroclinic-wave", {"resolution": 2, "set": HYBRID | {"tracers": 1}}),
        ("deformational", {"resolution": 3}),
        ("burgers-generic", {"resolution": 8}),
    ],
)
def test_a_start_on_the_same_grid_keeps_the_state(case, options):
    first = dycore.run(case, steps=12, **options)
    with dycore.Model(start_from=first.folder, **options) as model:
        for name in model._core.configuration.catalogue.prognostic:
            values = first.fields[name]
            np.testing.assert_allclose(model.fields(name)[name], values, rtol=0, atol=1e-12 * np.abs(values).max())


def test_the_schemes_options_come_along_on_the_same_grid_and_are_named_on_another(capsys):
    chosen = {"hyperviscosity": 1e14, "limiter": "bounds"}
    dycore.run("baroclinic-wave", resolution=2, layers=5, steps=1, set=chosen, output="first")
    same = config.configure(None, {"start_from": "first", "resolution": 2, "set": {"limiter": "none"}})
    assert (same.settings.layers, same.problem.options.hyperviscosity, same.problem.options.limiter) == (
        5,
        1e14,
        "none",
    )
    dycore.Model(start_from="first", resolution=3, set={"limiter": "none"}).close()
    assert "ran dg with hyperviscosity=100000000000000.0, which this run does not take over" in capsys.readouterr().err


class Rising(Lake):
    per_day = 1.0
    pattern = None

    def tendencies(self, lon, lat, time, fields):
        return {"depth": self.per_day / DAY}


def test_a_restart_remembers_plain_attributes_or_the_start_says_that_it_cannot(capsys):
    case = Rising()
    case.per_day = np.float64(5)
    folder = dycore.run(case, resolution=1, days=1).folder
    np.testing.assert_allclose(dycore.restart(folder, days=2).fields["depth"], 1010)
    np.testing.assert_allclose(dycore.run(folder / "run.toml").fields["depth"], 1010)
    assert capsys.readouterr().err == ""
    case.pattern = np.ones(3)
    dycore.run(case, resolution=1, steps=1)
    assert "a run cannot store Rising.pattern" in capsys.readouterr().err
    with pytest.raises(dycore.InputError, match="attributes has tendencies, which is not a plain attribute"):
        dycore.run(Rising, attributes={"tendencies": 1})


KEEPING = """
import dycore
class Keeping(dycore.ShallowWaterCase):
    def initial(self, lon, lat):
        return 4000.0, 0.0, 0.0
    def tendencies(self, lon, lat, time, fields):
        self.physics_state["n"] = %s if time else 1
with dycore.Model(Keeping, resolution=2) as model:
    model.step(2)
    model.save("state")
"""


@pytest.mark.parametrize(
    ("value", "message"), [("lon.mean()", "differs between the ranks"), ("2**60 + 1", "above 2**53")]
)
def test_a_physics_state_that_a_restart_would_not_get_back_is_refused(value, message):
    assert message in error_line(python("-c", KEEPING % value, ranks=2, status=None))
    assert not Path("state/checkpoint.nc").exists()


@pytest.mark.parametrize(
    ("case", "options", "steps", "change", "message"),
    [
        ("baroclinic-wave", {"set": HYBRID}, 0, {"u": 1e300}, "would need a step"),
        ("baroclinic-wave", {"set": HYBRID}, 0, {"u": 1e30}, "too short"),
        ("baroclinic-wave", {"set": HYBRID}, 0, {"surface_pressure": 1000.0}, "where these hybrid levels cross"),
        ("baroclinic-wave", {"layers": 4, "physics": [Fallout()]}, 4, {"u": 1e6, "deposit": 1}, "would need a step"),
        ("galewsky", {"dt": 600, "set": {"arithmetic": "single"}}, 0, {"u": 1e7}, "would need a step"),
        *(
            ("galewsky", {"scheme": scheme, "resolution": size}, 3, {"u": 1e6}, "would need")
            for scheme, size in SCHEMES.items()
        ),
        ("burgers-generic", {"resolution": 8}, 3, {"scalar": 1e6}, "would need a step"),
    ],
)
def test_values_that_no_step_can_follow_leave_the_model_as_it_was(case, options, steps, change, message):
    with (
        dycore.Model(case, **{"resolution": 2} | options) as model,
        dycore.Model(case, **{"resolution": 2} | options) as twin,
    ):
        model.step(steps)
        with pytest.raises(dycore.InputError, match=message):
            model.set_fields(**change)
        model.step(2)
        twin.step(steps + 2)
        assert (model.state_hash, model.time, model._core.budget()) == (twin.state_hash, twin.time, twin._core.budget())


class Warming(dycore.PrimitiveCase):
    def initial(self, lon, lat, pressure):
        return 280.0, 0.0, 0.0

    def tendencies(self, lon, lat, time, fields):
        return {"temperature": 0.01 / DAY}


@pytest.mark.parametrize(
    ("case", "options", "name"),
    [(Warming, {"layers": 4}, "temperature"), (Lake(steady_source_per_day=1e-6), {}, "depth")],
)
def test_single_precision_keeps_slow_physics(case, options, name):
    rises = []
    for arithmetic in ("double", "single"):
        with dycore.Model(case, resolution=1, dt=20, set={"arithmetic": arithmetic}, **options) as model:
            before = model.fields()[name]
            model.step(100)
            rises.append(model.integrate(np.atleast_2d(model.fields()[name] - before)[0]))
    assert rises[1] == pytest.approx(rises[0], rel=1e-3)


@pytest.mark.parametrize(("options", "expected"), [({}, [0, 3, 6, 9, 12]), ({"dt": 4000}, [0, 3.33, 6.67, 10, 12])])
def test_callbacks_come_on_time_and_at_the_end(options, expected):
    hours = []
    callbacks = [(lambda model: hours.append(round(model.time / 3600, 2)), "3h")]
    folder = dycore.run("baroclinic-wave", resolution=2, layers=4, days=0.5, callbacks=callbacks, **options).folder
    assert hours == expected
    dycore.restart(folder, days=0.75, callbacks=callbacks)
    extension, hours[:] = hours[5:], []
    dycore.run("baroclinic-wave", resolution=2, layers=4, days=0.75, callbacks=callbacks, **options)
    assert extension == [hour for hour in hours if hour > 12]
    assert extension[-1] == 18


def test_a_callback_at_every_step_does_not_shorten_the_step():
    plain, called = (dycore.run(resolution=2, steps=2, callbacks=each).summary["dt"] for each in ([], [(id, 1)]))
    assert plain == called


def test_closed_models_and_finished_runs_free_their_arrays():
    gc.disable()
    try:
        with dycore.Model("baroclinic-wave", resolution=9) as model:
            registers = weakref.ref(model._core.scheme._operator.registers)
            model.step()
        assert registers() is None
        assert (model.steps, model.time, len(model.lon), len(model.area)) == (1, model.dt, 7776, 7776)
        seen = []
        callbacks = [lambda view: seen.append(weakref.ref(view._core.scheme._operator.registers))]
        result = dycore.run("baroclinic-wave", resolution=9, steps=0, output_every="never", callbacks=callbacks)
        assert seen[0]() is None
        assert result.to_xarray("u", latlon=30)["u"].shape == (24, 6, 12)
    finally:
        gc.enable()


@pytest.mark.parametrize("options", [{"hyperviscosity": 1e17}, {"viscosity": 1e8}, {"hyperviscosity": 1e12}])
def test_the_dry_run_knows_the_step_with_a_viscosity(options):
    given = {"resolution": 64, "degree": 1, "set": options}
    with dycore.Model("williamson5", **given) as model:
        assert planning.plan(config.configure("williamson5", given), 1).schedule.dt == pytest.approx(model.dt, rel=0.05)


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("measures", lambda self, lon, lat, fields: None, "must return a dict with a numerator"),
        ("measures", lambda self, lon, lat, fields: {"a": fields["u"]}, "must return a dict with a numerator"),
        ("measures", lambda self, lon, lat, fields: {"a": (np.ones(3), 1)}, "measures, for a, must return numbers"),
        ("measures", lambda self, lon, lat, fields: {"a,b": (1, 1)}, "cannot name a column"),
        ("tendencies", lambda self, lon, lat, time, fields: {"u": np.ma.log(lat)}, "for u, is not finite at"),
        ("forcing", lambda self, lon, lat, time: (0, np.ma.log(lat), 0), "forcing is not finite at"),
        ("bottom", lambda self, lon, lat: np.ma.log(lat), "bottom is not finite at"),
    ],
)
def test_malformed_and_masked_values_get_one_line(method, body, message):
    with pytest.raises(dycore.InputError, match=message):
        dycore.run(type("Mine", (Lake,), {method: body}), resolution=2, output="out")
    assert not Path("out").exists()

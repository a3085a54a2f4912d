"""The time step: bounded by every rate, shortened when the flow speeds up, and changed by a restart."""

import io
import math
import re
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import pytest
import stepping_cases
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import assert_same_results, dycore_cli, summary, variables
from stepping_cases import COARSE, Freshening, SpinUp

import dycore
from dycore import config, schemes
from dycore.driver.model.core import ModelCore
from dycore.driver.planning import plan
from dycore.driver.stepping.schedule import Schedule, StepChange
from dycore.equations.shallow_water import SHALLOW_WATER
from dycore.parallel.world import World

FIVE_STAGES = {"integrator": "lsrk4"}  # whose limit a step of two hours passes on the way


class Jovian(dycore.ShallowWaterCase):
    """Its waves are so slow that only the Coriolis force limits the step."""

    days = 5.0
    radius, rotation, gravity = 7.1e7, 1.76e-4, 24.8
    depth: float = 1000.0
    bump: float = 1e-3

    def initial(self, lon, lat):
        shape = np.exp(-4 * (lat - 1) ** 2) * np.cos(lat) * (1 + np.cos(lon) * np.cos(lat))
        return self.depth + self.bump * shape, 0.0, 0.0


def test_every_shallow_water_scheme_is_tested():
    assert {solver.scheme for solver in schemes.SOLVERS if solver.equations is SHALLOW_WATER} == set(COARSE)


@pytest.mark.parametrize("scheme", COARSE)
def test_a_bump_on_jupiter_stays_small(scheme):
    """rkdleg and its kin keep a lake at rest only to their order, so the bump is a difference of two runs."""
    options = {"scheme": scheme, "resolution": COARSE[scheme], "output_every": "never"}
    bumped, flat = (dycore.run(Jovian(bump=bump), **options) for bump in (1e-3, 0.0))
    assert bumped.summary["dt"] * 2 * Jovian.rotation <= 1
    assert np.abs(bumped.fields["depth"] - flat.fields["depth"]).max() < 2e-3


def test_a_dry_run_knows_the_limit_of_the_coriolis_force():
    dt = plan(config.configure(Jovian, {"resolution": 40, "degree": 1}), 1).schedule.dt
    assert 0.95 < dt * 2 * Jovian.rotation <= 1


class Ripples(dycore.ShallowWaterCase):
    output_days = 1e6  # so that the step is not shortened to divide it
    depth: float = 1.0
    size: float = 0.0

    def initial(self, lon, lat):
        x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        wind = self.size * math.sqrt(self.gravity * self.depth) * np.cos(lat) * np.sin(9 * y + 31 * z)
        return self.depth * (1 + self.size * (np.sin(2 * x + z) + np.sin(40 * x * y + 23 * z))), wind, 0.0


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@st.composite
def discretisations(draw):
    scheme = draw(st.sampled_from(list(COARSE)))
    degree = draw(st.sampled_from(schemes.find(scheme).load().degrees[:5]))
    options = {"scheme": scheme, "degree": degree, "resolution": COARSE[scheme] + draw(st.integers(0, 2)), "set": {}}
    if scheme == "dg":
        options["set"]["integrator"] = draw(st.sampled_from(["lsrk4", "lsrk84", "lsrk84w", "rk4", "ssprk3", "ssprk2"]))
    return options


@settings(max_examples=60)
@given(
    discretisations(),
    st.fixed_dictionaries(
        {
            "radius": powers_of_ten(5.5, 8.2),
            "gravity": powers_of_ten(0, 2),
            "depth": powers_of_ten(0, 5),
            "rotation": powers_of_ten(-6, -3) | powers_of_ten(-5, -3).map(lambda rate: -rate),
        }
    ),
)
def test_no_small_disturbance_grows_at_the_default_step(options, planet):
    with redirect_stderr(io.StringIO()) as printed:
        growth, dt = growth_of_ripples(options, planet, 150)
    # Where a scheme says that it is unstable at any step, the default one must not make that worse.
    warned = "at any step" in printed.getvalue()
    unavoidable = max(1, growth_of_ripples(options | {"dt": dt / 3}, planet, 450)[0]) if warned else 1
    assert growth <= 1.05 * unavoidable  # a second-order step adds up to 0.4% in this time


@pytest.mark.parametrize(("depth", "grows"), [(1.0, True), (120.0, False)])
def test_modal_dg_warns_where_its_inertial_oscillations_grow(depth, grows, capsys):
    planet = {"radius": 1e6, "gravity": 1.0, "depth": depth, "rotation": 1e-3}
    growth, _ = growth_of_ripples({"scheme": "rkdg", "degree": 2, "resolution": 3, "set": {}}, planet, 500)
    assert (growth > 1, "deformation radii" in capsys.readouterr().err) == (grows, grows)


def growth_of_ripples(options, planet, steps):
    """Of the energy of a small disturbance, and the step."""

    def fields(size):
        given = options | {"steps": steps, "adaptive": False, "set": options["set"] | planet | {"size": size}}
        model = ModelCore(config.configure(Ripples, given), World())
        model.start()
        first = model.fields()
        model.advance(steps)
        assert not model.failed
        return (first, model.fields()), model.scheme.grid.points.area, model.schedule.dt

    (disturbed, area, dt), (still, _, _) = fields(1e-9), fields(0.0)
    first, last = (
        area @ (planet["gravity"] * (a["depth"] - b["depth"]) ** 2)
        + area @ (planet["depth"] * ((a["u"] - b["u"]) ** 2 + (a["v"] - b["v"]) ** 2))
        for a, b in zip(disturbed, still, strict=True)
    )
    return last / first, dt


@pytest.mark.parametrize("scheme", COARSE)
def test_a_flow_that_spins_up_finishes_and_lands_on_its_outputs(scheme):
    result = dycore.run(SpinUp, scheme=scheme, resolution=COARSE[scheme], degree=3 if scheme == "mmf" else None)
    steps = [change["dt"] for change in result.summary["step_changes"]]
    assert steps == sorted(steps, reverse=True)
    assert steps[-1] == result.summary["dt"]
    assert variables(result.folder / "history.nc")["time"].tolist() == [0, 1, 2, 3, 4]
    assert result.summary["errors"]["u_l2"] < 0.05


@pytest.mark.parametrize(("scheme", "resolution"), [("sldg", 6), ("dg", 3), ("fv4", 12), ("mmf", 1)])
def test_a_wind_that_freshens_after_the_standard_run_shortens_the_step(scheme, resolution):
    result = dycore.run(Freshening, scheme=scheme, resolution=resolution, days=12, output_every="4d")
    assert result.summary["step_changes"]
    assert result.summary["errors"]["l2"] < 0.01


@pytest.mark.parametrize(
    "arguments",
    [
        "SpinUp --resolution 2 --set tracers=2 tracer_steps=3",
        "SpinUp --scheme fv4 --resolution 8 --cfl 1 --days 2.3 --set levels=2 ratio=2 refine=u threshold=60",
        "Freshening --resolution 5 --days 12",
    ],
)
def test_an_adaptive_step_is_bitwise_reproducible_on_any_ranks_across_restarts_and_from_run_toml(arguments):
    case, *options = arguments.split()
    dycore_cli("run", f"{stepping_cases.__file__}:{case}", *options, "--output", "ranks", ranks=3)
    whole = dycore.run("ranks/run.toml", output="whole")
    assert_same_results(Path("ranks"), whole.folder)
    changed = whole.summary["step_changes"][0]["step"]
    # These end before, at and after a change, and each end adds a record.
    parts = dycore.run("ranks/run.toml", output="parts", steps=max(changed - 1, 0)).folder
    for steps in (changed, changed + 1, changed + 20):
        dycore.restart(parts, steps=steps)
    last = dycore.restart(parts, days=whole.summary["days"]).summary
    assert (last["state_hash"], last["step_changes"]) == (whole.summary["state_hash"], whole.summary["step_changes"])


@given(st.lists(st.tuples(st.integers(0, 30), st.floats(500, 9000)), min_size=1, max_size=4), st.floats(12.6, 14))
def test_the_steps_fill_the_run_without_a_gap_whatever_the_changes(changes, days):
    configuration = config.configure("williamson5", {"days": days})
    schedule, step, time = Schedule(configuration, 7200.0), 0, 0.0
    for count, dt in [*changes, (None, None)]:
        stop = schedule.steps if count is None else step + count
        for leg in schedule.legs(step, stop):
            assert 0 < leg.fraction <= 1
            assert (leg.steps.start + leg.offset) * leg.dt == pytest.approx(time, abs=1e-6)
            time += len(leg.steps) * leg.fraction * leg.dt
        step = stop
        assert schedule.time(step) == pytest.approx(time, abs=1e-6)
        if dt:
            schedule = Schedule(configuration, 7200.0, [*schedule.changes, StepChange(step, schedule.time(step), dt)])
    assert time == pytest.approx(days * 86400)


def test_a_flow_that_speeds_up_without_end_is_stopped():
    class Runaway(dycore.TransportCase):
        days = 1.0

        def wind(self, lon, lat, time):
            return 10 * np.cos(lat) * math.exp(max(time / 86400 - 1, 0)), 0.0

        def initial(self, lon, lat):
            return 1.0

    with pytest.raises(dycore.SolutionError, match="sped up until it needs a step of under 1/100"):
        dycore.run(Runaway, scheme="dg", resolution=2, degree=1, days=50, output_every="0.25d")


def advised(error):
    return float(re.search(r"--dt ([\d.e+]+\d)", str(error.value))[1])


def test_the_advice_after_too_long_a_step_works():
    with pytest.raises(dycore.SolutionError, match="safe at the start") as error:
        dycore.run(resolution=4, dt=8000, days=2)
    assert dycore.run(resolution=4, dt=advised(error), days=2).summary["status"] == "finished"


@pytest.mark.parametrize("remedy", ["dt", "adaptive", "cfl", "edit"])
def test_a_run_whose_fixed_step_was_outgrown_goes_on_as_advised_or_with_another_step(remedy):
    with pytest.raises(dycore.SolutionError, match="restart with --adaptive"):
        dycore.run(SpinUp, resolution=2, dt=7200, set=FIVE_STAGES, days=5, checkpoint_every="1d", output="out")
    change = {"dt": {"dt": 1800}, "adaptive": {"adaptive": True}, "cfl": {"cfl": 0.3}, "edit": {}}[remedy]
    if remedy == "edit":
        Path("out/run.toml").write_text(Path("out/run.toml").read_text().replace("dt = 7200.0", "dt = 1800"))
    result = dycore.restart("out", SpinUp, **change)
    assert (result.summary["days"], result.summary["dt"] <= 3600) == (5, True)
    assert result.summary["errors"]["u_l2"] < 0.05


def test_a_fixed_step_that_was_outgrown_but_has_not_failed_gets_a_warning(capsys):
    dycore.run(SpinUp, resolution=2, dt=7200, set=FIVE_STAGES, days=1.5)
    assert "by the end the longest safe one is" in capsys.readouterr().err


def test_a_failure_at_a_stable_step_is_not_blamed_on_the_step():
    class Draining(Jovian):
        def forcing(self, lon, lat, time):
            return -0.01, 0.0, 0.0

    with pytest.raises(dycore.SolutionError, match=r"depth fell to.*steps down to .* did not help; try a deeper fluid"):
        dycore.run(Draining, resolution=2)


def test_a_restart_with_another_step_is_a_run_with_that_step_from_there():
    first = dycore.run("williamson2", resolution=2, dt=1800, steps=0).folder
    changed, whole = dycore.restart(first, dt=900, days=1), dycore.run("williamson2", resolution=2, dt=900, days=1)
    assert changed.summary["state_hash"] == whole.summary["state_hash"]
    # 86400 s is 72 steps of 1200 s, and the new step outlasts the job that asked for it.
    assert dycore.restart(first, dt=1200, days=2, walltime=1e-6).summary["status"] == "stopped"
    assert dycore.restart(first).summary["steps"] == 96 + 72
    assert summary(first)["step_changes"] == [{"step": 96, "day": 1.0, "dt": 1200.0}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("resolution = 2", "resolution = 4", "has resolution = 4, but the checkpoint has 2"),
        ("alpha = 0.0", "alpha = 45.0", "has alpha = 45.0, but the checkpoint has 0.0"),
        ("degree = 3", "degree = 3\nlatlon = 5", "has latlon = 5, but the checkpoint does not"),
        ("degree = 3", "degree = ", "cannot read"),
    ],
)
def test_an_edit_of_run_toml_that_a_restart_cannot_take_is_refused(old, new, message):
    path = dycore.run("williamson2", resolution=2, days=0.5).folder / "run.toml"
    path.write_text(edited := path.read_text().replace(old, new))
    with pytest.raises(dycore.InputError, match=message):
        dycore.restart(path.parent, days=1)
    assert path.read_text() == edited


def test_an_edited_length_is_taken_and_a_flag_overrides_it():
    path = dycore.run("williamson2", resolution=2, days=0.5).folder / "run.toml"
    for flags, days in (({}, 1), ({"days": 1.5}, 1.5)):
        path.write_text(re.sub("(?m)^days = .*", f"days = {1 + 2 * bool(flags)}", path.read_text()))
        assert dycore.restart(path.parent, **flags).summary["days"] == days

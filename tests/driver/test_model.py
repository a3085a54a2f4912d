"""dycore.Model, callbacks and communicators."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import ROOT, assert_same_results, python, variables
from physics_cases import Lake, Remembering

import dycore

REFINED = {"levels": 2, "ratio": 2, "refine": "vorticity", "threshold": 1.1e-5}
SETUPS = {
    "dg": ("williamson5", {"resolution": 3, "set": {"tracers": 1}}),
    "rkdleg": ("williamson5", {"scheme": "rkdleg", "resolution": 3}),
    "fvleg": ("williamson5", {"scheme": "fvleg", "resolution": 12}),
    "fv4": ("williamson5", {"scheme": "fv4", "resolution": 12}),
    "fv4-refined": ("williamson2", {"scheme": "fv4", "resolution": 10, "set": REFINED}),
    "mmf": ("williamson5", {"scheme": "mmf", "resolution": 2, "degree": 3}),
    "sldg": ("deformational", {"resolution": 4, "set": {"limiter": "bounds"}}),
    "dg-plane": ("plane-swirl", {"scheme": "dg", "resolution": 4}),
    "fv4-transport": ("williamson1", {"scheme": "fv4", "resolution": 12}),
    "grp": ("burgers-wave", {"resolution": 12}),
    "maxwell": ("maxwell-mode", {"resolution": 2, "degree": 3}),
}
PROGNOSTIC = ("depth", "u", "v", "tracer", "scalar", "normal_field", "east_field", "north_field")


def model_of(name):
    case, options = SETUPS[name]
    return dycore.Model(case, **options)


@pytest.mark.parametrize("name", SETUPS)
def test_a_model_steps_as_a_run_does_and_survives_being_set_and_saved(name):
    case, options = SETUPS[name]
    with model_of(name) as model:
        model.step(2)
        model.set_fields(**{key: values for key, values in model.fields().items() if key in PROGNOSTIC[:3]})
        model.step()
        assert not list(Path().iterdir())
        result = dycore.run(case, steps=3, output_every="never", **options)
        assert (model.state_hash, model.steps, model.dt) == (result.summary["state_hash"], 3, result.summary["dt"])
        np.testing.assert_array_equal([model.lon, model.lat, model.area], [result.lon, result.lat, result.area])

        wanted = {key: 1.02 * values for key, values in model.fields().items() if key in PROGNOSTIC}
        model.set_fields(**wanted)
        for key, values in model.fields(*wanted).items():
            # The two modal schemes can hold only the projection of what is asked for.
            tolerance = {"rkdleg": 1e-4, "fvleg": 1e-3, "fv4": 1e-6, "fv4-refined": 1e-6}.get(name, 1e-13)
            np.testing.assert_allclose(values, wanted[key], atol=tolerance * max(1, np.abs(wanted[key]).max()), rtol=0)
        model.save("saved")
        with dycore.Model.load("saved") as loaded:
            for each in (model, loaded):
                each.step(3)
            assert loaded.state_hash == model.state_hash == dycore.restart("saved", steps=6).summary["state_hash"]


@settings(max_examples=8)
@given(st.lists(st.floats(1, 9000) | st.just(3600.0), min_size=1, max_size=5))
def test_advance_lands_on_any_time_with_the_solution_of_that_time(durations):
    with dycore.Model("lauter", resolution=3, dt=600) as model, dycore.Model("lauter", resolution=3, dt=600) as once:
        for duration in durations:
            model.advance(duration)
        once.advance(sum(durations))
        assert model.time == pytest.approx(sum(durations), rel=1e-13)
        np.testing.assert_allclose(model.fields()["u"], once.fields()["u"], atol=2e-3)
        model.step()
        assert model.time / 600 == pytest.approx(round(model.time / 600))


def test_a_model_saved_between_whole_steps_and_a_run_that_ends_there_both_load_at_that_time():
    result = dycore.run("williamson5", resolution=2, dt=700, days=0.05, output="run")
    with dycore.Model.load("run") as model:
        assert (model.time, model.state_hash) == (pytest.approx(4320), result.summary["state_hash"])
        model.save("saved")
        with dycore.Model.load("saved") as loaded:
            for each in (model, loaded):
                each.advance("1h")
            assert (loaded.time, loaded.state_hash) == (model.time, model.state_hash)


def test_a_restart_of_a_saved_model_records_from_there_to_its_length(capsys):
    with dycore.Model("williamson5", resolution=2, days=2, latlon=30) as model:
        model.advance("1d")
        model.save("saved")
        with pytest.raises(dycore.InputError, match="already holds results"):
            model.save("saved")
        model.save("saved", overwrite=True)
    whole = dycore.run("williamson5", resolution=2, days=2).summary
    summary = dycore.restart("saved").summary
    assert (summary["state_hash"], summary["drift"]) == (whole["state_hash"], whole["drift"])
    assert variables("saved/latlon.nc")["time"].tolist() == [1, 2]
    assert not capsys.readouterr().err


def test_a_faster_state_shortens_the_step():
    with dycore.Model(Lake, resolution=2) as model:
        dt = model.dt
        model.set_fields(u=150 * np.cos(np.radians(model.lat)), depth=9000)
        assert model.dt < dt / 2
        model.step(30)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda model: model.set_fields(u=1, vorticity=0), "unknown prognostic field 'vorticity'"),
        (lambda model: model.set_fields(u=1, v=np.zeros(5)), r"v has the shape \(5,\), but this rank has 384 points"),
        (lambda model: model.set_fields(u=1, v=np.nan), "v is not finite at"),
        (lambda model: model.set_fields(u=np.ma.masked_all(384)), "u is not finite at"),
        (lambda model: model.set_fields(u=1, depth=0), "depth must be above zero"),
        (lambda model: model.set_fields(u=1j), "u must hold real numbers"),
        (lambda model: model.fields("dept"), "did you mean 'depth'"),
        (lambda model: model.step(1.5), "whole number"),
        (lambda model: model.step(-1), "whole number"),
        (lambda model: model.advance("soon"), "a duration must be"),
        (lambda model: model.advance(1e30), "steps of"),
        (lambda model: model.to_xarray(latlon=7), "divide 180"),
        (lambda model: model.integrate([1, 2]), "the integrand has the shape"),
    ],
)
def test_misuse_gets_one_line_and_leaves_the_model_as_it_was(misuse, message):
    with dycore.Model(Lake, resolution=2) as model:
        before = model.state_hash, model.time
        with pytest.raises(dycore.InputError, match=message):
            misuse(model)
        assert (model.state_hash, model.time) == before
        model.step()


def test_a_failed_or_closed_model_refuses_to_go_on():
    with dycore.Model("galewsky", resolution=2, dt=1e5) as model:
        with pytest.raises(dycore.SolutionError):
            model.step(50)
        with pytest.raises(dycore.DycoreError, match="failed or was interrupted"):
            model.save("saved")
    with pytest.raises(dycore.DycoreError, match="closed"):
        model.fields()


@pytest.mark.parametrize(("scheme", "resolution"), [("dg", 8), ("rkdleg", 8), ("fvleg", 24), ("fv4", 24), ("mmf", 4)])
def test_fields_on_request_have_their_exact_values(scheme, resolution):
    class Spreading(Lake):
        def initial(self, lon, lat):
            return 1000.0, 20 * np.cos(lat) - 5 * np.sin(lon), (10 * np.cos(lat) - 5 * np.cos(lon) * np.sin(lat))

    with dycore.Model(Spreading, scheme=scheme, resolution=resolution) as model:
        before, names = model.state_hash, ("divergence", "potential_vorticity", "kinetic_energy")
        for data in (model.to_xarray(*names), model.to_xarray(*names, latlon=15)):
            lon, lat = np.radians(data.lon), np.radians(data.lat)
            u, v = 20 * np.cos(lat) - 5 * np.sin(lon), 10 * np.cos(lat) - 5 * np.cos(lon) * np.sin(lat)
            exact = (
                -(20 * np.sin(lat) + 10 * np.cos(lat) * np.cos(lon)) / Lake.radius,
                (40 / Lake.radius + 2 * Lake.rotation) * np.sin(lat) / 1000,
                (u * u + v * v) / 2,
            )
            for name, values in zip(names, exact, strict=True):
                assert abs(data[name] - values).max() < 0.01 * abs(values).max(), name
        assert model.state_hash == before


@pytest.mark.parametrize("options", [{"resolution": 2}, {"scheme": "fv4", "resolution": 12}])
def test_a_result_gives_what_its_files_hold_and_can_still_be_pickled(options):
    names = ["speed", "potential_vorticity", "divergence", "u"]
    result = dycore.run(Remembering, steps=2, latlon=30, fields=names, output="out", **options)
    for file, data in (("history", result.to_xarray()), ("latlon", result.to_xarray(latlon=30))):
        stored = variables(f"out/{file}.nc")
        assert "kinetic_energy" not in stored
        for name in names:
            np.testing.assert_array_equal(data[name], stored[name][-1])
        np.testing.assert_array_equal(data.lat, stored["lat"])
        np.testing.assert_array_equal(data.speed, np.hypot(data.u, data.v))
        assert (data.speed.units, data.lon.units, data.time) == ("m s-1", "degrees_east", stored["time"][-1])
    assert pickle.loads(pickle.dumps(result)).summary == result.summary


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"derived_units": {"lon": "1"}}, "already use"),
        ({"derived_units": {"a b": "1"}}, "plain names"),
        ({"derived_units": {"speed": "1"}}, "must return a dict of speed"),
        ({"tendency_inputs": "vorticity"}, "must be a tuple"),
        ({"tendency_inputs": ("vortcity",)}, "did you mean 'vorticity'"),
    ],
)
def test_bad_declarations_are_refused(members, message):
    with pytest.raises(dycore.InputError, match=message):
        dycore.Model(type("Mine", (Lake,), members), resolution=2)


def test_callbacks_come_at_their_times_and_what_they_set_passes_through_a_restart():
    seen = {"outputs": [], "nudges": []}

    def nudge(model):
        seen["nudges"].append(model.time / 3600)
        model.set_fields(u=0.9 * model.fields("u")["u"])

    options = {"resolution": 2, "dt": 1800, "output_every": "6h"}
    callbacks = [lambda model: seen["outputs"].append(model.time / 3600), (nudge, "2h")]
    whole = dycore.run("williamson5", days=0.6, output="whole", callbacks=callbacks, **options)
    assert seen == {"outputs": [0, 6, 12, pytest.approx(14.4)], "nudges": [0, 2, 4, 6, 8, 10, 12, 14]}
    assert whole.fields["u"].max() < 0.9 * dycore.run("williamson5", days=0.6, **options).fields["u"].max()
    dycore.run("williamson5", days=0.25, output="parts", callbacks=callbacks, **options)
    dycore.restart("parts", days=0.6, callbacks=callbacks)
    assert_same_results(Path("parts"), Path("whole"))


@pytest.mark.parametrize(
    ("callbacks", "message"),
    [
        (print, "must be a list"),
        ([3], "must be a function"),
        ([(print, "x")], "interval"),
        ([dycore.Model.step], "step"),
    ],
)
def test_bad_callbacks_are_refused_before_anything_is_written(callbacks, message):
    with pytest.raises(dycore.InputError, match=message):
        dycore.run(Lake, resolution=2, callbacks=callbacks)
    assert not list(Path().iterdir())


ENSEMBLE = """
import sys
import numpy as np
from mpi4py import MPI
from physics_cases import Remembering
import dycore

def member(comm, folder):
    found = []
    for scheme, resolution in zip(sys.argv[1::2], sys.argv[2::2]):
        with dycore.Model(Remembering, comm=comm, scheme=scheme, resolution=resolution) as model:
            model.step(2)
            model.set_fields(u=model.fields()["u"] + model.lat / 90)
            model.save(folder, overwrite=True)
        with dycore.Model.load(folder, comm=comm) as model:
            model.advance(2000)
            found += [model.state_hash, model.integrate(model.fields("divergence")["divergence"] ** 2)]
            if (data := model.to_xarray("speed", latlon=30)) is not None:
                found.append(data.speed.values.tobytes())
    return [*found, dycore.restart(folder, comm=comm, steps=model.steps + 2).summary["state_hash"]]

world = MPI.COMM_WORLD
colour = [0, 1, 1, 2, 2, 2, 2][world.rank]
part = world.Split(colour)
found = member(part, f"member-{colour}")
roots = [each for rank, each in world.allgather((part.rank, found)) if rank == 0]
part.Free()
whole = member(None, "whole")
assert world.rank or roots == 3 * [whole]
"""
SUPPORT = {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests/support'}"}


@pytest.mark.parametrize("schemes", ["dg 3", pytest.param("rkdleg 3 fvleg 20 fv4 20 mmf 1", marks=pytest.mark.slow)])
def test_members_on_one_two_and_four_ranks_and_then_all_seven_are_bitwise_identical(schemes):
    python("-c", ENSEMBLE, *schemes.split(), ranks=7, env=SUPPORT)


FAILING = """
from mpi4py import MPI
import dycore

with dycore.Model("williamson2", resolution=2, comm=MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)) as model:
    try:
        model.set_fields(u=[0.0] if MPI.COMM_WORLD.rank == 1 else 0.0)
    except dycore.InputError:
        model.step(1 + MPI.COMM_WORLD.rank)
MPI.COMM_WORLD.Barrier()
"""


def test_an_error_in_one_member_ends_the_whole_job():
    done = python("-c", FAILING, ranks=3, status=None)
    assert done.returncode
    assert "count is 1 on rank 0 but 2 on rank 1" in done.stderr

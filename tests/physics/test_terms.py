"""Tendencies and the compiled terms, against exact solutions and against each other."""

import math
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from launching import assert_same_results, spectral_reference
from physics_cases import DAY, HandWrittenJupiter, Lake, Remembering

import dycore
from dycore.cases.transport.williamson1 import Williamson1
from dycore.numerics.random_flow import random_stream_function

SCHEMES = {
    "dg": {"resolution": 3},
    "rkdleg": {"resolution": 3},
    "rkdg": {"resolution": 4},
    "fvleg": {"resolution": 12},
    "fv4": {"resolution": 12},
    "mmf": {"resolution": 2, "degree": 4},
}


def model_of(case, scheme="dg", **settings):
    return dycore.Model(case, scheme=scheme, **SCHEMES[scheme] | settings)


def rms(model, values):
    return math.sqrt(model.integrate(values**2) / model.integrate(1))


class Logistic(Lake):
    """Uniform, so the dynamics does nothing. The rate depends on the state and on the time."""

    def tendencies(self, lon, lat, time, fields):
        return {"depth": 2 * time / DAY**2 * fields["depth"] * (1 - fields["surface_height"] / 2000)}


@pytest.mark.parametrize(("scheme", "interval"), [("dg", 1), ("dg", 3), ("fv4", 1), ("rkdleg", 1)])
def test_tendencies_are_second_order_in_time(scheme, interval):
    errors = []
    for dt in (1200 / interval, 600 / interval):
        with model_of(Logistic(tendency_steps=interval), scheme, dt=dt) as model:
            model.advance("1d")
            errors.append(model.integrate(model.fields()["depth"]) / model.integrate(1) - 2000 / (1 + math.exp(-1)))
    assert 3.6 < errors[0] / errors[1] < 4.4


def test_physics_steps_that_are_cut_short_add_up_to_the_time_that_has_passed():
    case = with_tendencies(lambda case, time, fields: {"depth": 0.01})
    with model_of(case(tendency_steps=3), dt=1024) as model:
        for duration in (1280, 512, 3000):  # the second one's first half cancels the first one's last
            model.advance(duration)
            np.testing.assert_allclose(model.fields()["depth"], 1000 + 0.01 * model.time, rtol=1e-12)


def test_the_splitting_from_the_dynamics_is_second_order():
    heights = []
    for dt in (600, 300, 150):
        with model_of(HandWrittenJupiter, dt=dt) as model:
            model.advance("6h")
            heights.append(model.fields()["depth"])
    assert 3.5 < np.abs(heights[0] - heights[1]).max() / np.abs(heights[1] - heights[2]).max() < 4.5


@cache
def jupiter(case, scheme):
    with model_of(case, scheme, dt=400) as model:
        model.advance("6h")
        return model.to_xarray("depth", "u", latlon=10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_compiled_terms_and_tendencies_give_the_same_planet_in_every_scheme(scheme):
    compiled, by_hand, of_dg = (
        jupiter("hot-jupiter", scheme),
        jupiter(HandWrittenJupiter, scheme),
        jupiter("hot-jupiter", "dg"),
    )
    of_coupling = 3e-3 if scheme == "fv4" else 1e-3  # there the tendencies are second order in space as well
    for name in ("depth", "u"):
        signal = float(of_dg[name].std())
        assert float((compiled[name] - by_hand[name]).std()) < of_coupling * signal
        assert float((compiled[name] - of_dg[name]).std()) < 0.05 * signal


@pytest.mark.slow
@pytest.mark.parametrize("case", ["hot-jupiter", HandWrittenJupiter])
def test_the_hot_jupiter_matches_a_spectral_model(case):
    with netCDF4.Dataset(spectral_reference("hot-jupiter")) as data:
        expected, weights = data["surface_height"][-1], np.cos(np.radians(data["lat"][:]))
    found = dycore.run(case, resolution=16, output_every="never").to_xarray(latlon=2)["surface_height"].values
    assert np.average(((found - expected) ** 2).mean(axis=1), weights=weights) < 25**2


@pytest.mark.parametrize(("scheme", "options"), [*((name, {}) for name in SCHEMES), ("fv4", {"levels": 2})])
def test_relaxation_and_a_source_are_exact_at_any_rate(scheme, options):
    class Filled(Lake):
        height_relaxation_days, steady_source_per_day = 0.01, 5000.0

        def equilibrium_height(self, lon, lat):
            return 1100.0

        def steady_source_pattern(self, lon, lat):
            return 1.0

    options = options and {**options, "refine": "region", "region": "0,40,0,40"}
    with model_of(Filled, scheme, dt=600, set=options) as model:
        model.step(3)
        mean = model.integrate(model.fields()["depth"]) / model.integrate(1)
    assert mean == pytest.approx(1150 - 150 * math.exp(-1800 / 864), rel=1e-7)


def test_drag_slows_a_flow_at_its_rate():
    class Turning(Lake):
        rotation, linear_drag_days = 0.0, 0.5

        def initial(self, lon, lat):
            return 1000.0, 1e-6 * np.cos(lat), 0.0

    with model_of(Turning) as model:
        before = rms(model, model.fields()["u"])
        model.advance("1d")
        assert rms(model, model.fields()["u"]) / before == pytest.approx(math.exp(-2), rel=1e-4)


def stirred(scheme="dg", **parameters):
    """Without rotation a weak non-divergent flow is steady, so the wind is the time integral of the stirring."""
    parameters = {
        "rotation": 0,
        "stirring_per_day": 1e-3,
        "stirring_wavenumber": 3,
        "stirring_bandwidth": 0,
    } | parameters
    with model_of(Lake, scheme, set=parameters | {"stirring_days": 0.25}, dt=600) as model:
        model.advance("6h")
        return model.to_xarray("u", "v", "vorticity", "divergence", latlon=5)


def mean_square(values):
    return float((values**2).weighted(np.cos(np.radians(values.lat))).mean())


def test_stirring_has_its_size_and_its_wavenumber_and_is_the_same_in_another_scheme():
    data = stirred()
    # Each of the two patterns acts for 2 / pi of the time, and their sum has a mean square of 2 (1 + correlation).
    first, second = (random_stream_function(range(3, 4), 1.0, 0, number)[3] for number in (1, 2))
    correlation = 12 * (2 * np.vdot(first, second) - first[0] * second[0]).real
    energy = mean_square(data.u) + mean_square(data.v)
    assert energy == pytest.approx((1e-3 * 0.25 * 2 / math.pi) ** 2 * 2 * (1 + correlation), rel=0.01)
    assert mean_square(data.vorticity) * Lake.radius**2 / energy == pytest.approx(3 * 4, rel=0.01)
    assert mean_square(data.divergence) < 1e-3 * mean_square(data.vorticity)
    assert (
        mean_square(stirred("mmf").u - data.u) < 1e-3 * energy < 0.01 * mean_square(stirred(stirring_seed=1).u - data.u)
    )


def test_stirring_that_the_grid_cannot_hold_is_refused():
    with pytest.raises(dycore.InputError, match="wavenumber 42, which has fewer than 3 points"):
        stirred(stirring_wavenumber=42)


def test_by_default_the_height_relaxes_to_the_initial_one():
    with model_of("williamson5", set={"height_relaxation_days": 1e-4}) as model:
        before = model.fields()["surface_height"]
        model.step(10)
        np.testing.assert_allclose(model.fields()["surface_height"], before, atol=1e-6)


def test_the_gill_response_has_a_kelvin_wave_to_the_east_and_rossby_waves_to_the_west():
    with dycore.Model("matsuno-gill", resolution=6) as model:
        model.advance("10d")
        data = model.to_xarray(latlon=2)
        mean = model.integrate(model.fields()["depth"] - 250) / model.integrate(1)
    u = data["u"].sel(lat=1)
    assert u.sel(lon=151) > 0 > u.sel(lon=221)
    # Gill's Kelvin wave decays eastward over the distance that it travels in the damping time.
    decay = math.radians(30) * 6.37122e6 / (math.sqrt(9.80616 * 250) * 2 * DAY)
    assert float(u.sel(lon=271) / u.sel(lon=241)) == pytest.approx(math.exp(-decay), rel=0.06)
    assert mean == pytest.approx(-20 * math.radians(30) * math.radians(10) / 4 * (1 - math.exp(-5)), rel=0.02)


@pytest.mark.parametrize("scheme", ["dg", "fv4", "rkdleg", "mmf"])
def test_physics_and_its_own_state_pass_through_a_restart(scheme):
    settings = {"scheme": scheme, **SCHEMES[scheme], "set": {"tendency_steps": 3}, "output_every": "never"}
    whole = dycore.run(Remembering, steps=8, output="whole", **settings)
    dycore.run(Remembering, steps=4, output="parts", **settings)
    assert dycore.restart("parts", steps=8).summary["state_hash"] == whole.summary["state_hash"]
    with netCDF4.Dataset("parts/checkpoint.nc") as data:
        assert data["physics_number_calls"][:] == [3]


def test_outputs_fall_on_physics_steps_and_a_restart_from_one_changes_no_file():
    settings = {"resolution": 2, "set": {"tendency_steps": 7}, "output_every": "6h", "latlon": 30}
    dt = dycore.run(Remembering, days=0.5, output="whole", **settings).summary["dt"]
    assert 21600 / dt == pytest.approx(7 * round(21600 / dt / 7))
    dycore.run(Remembering, days=0.25, output="parts", **settings)
    dycore.restart("parts", days=0.5)
    assert_same_results(*map(Path, ("parts", "whole")))


def test_a_tracer_that_is_named_can_be_read_and_changed():
    class Decaying(Lake):
        tracers, tendency_inputs = 2, ("tracer_2", "potential_vorticity")

        def tendencies(self, lon, lat, time, fields):
            np.testing.assert_allclose(fields["potential_vorticity"], self.coriolis(lon, lat) / 1000, atol=1e-15)
            return {"tracer_2": -fields["tracer_2"] / DAY}

    with model_of(Decaying) as model:
        before = model.fields()
        model.advance("1d")
        np.testing.assert_allclose(model.fields()["tracer"], before["tracer"], atol=1e-10)
        np.testing.assert_allclose(model.fields()["tracer_2"], before["tracer_2"] / math.e, rtol=1e-3)


def test_a_constant_tracer_stays_constant_while_the_physics_adds_mass():
    with model_of(Remembering(tracers=2)) as model:
        model.step(14)
        np.testing.assert_allclose(model.fields()["tracer_2"], 1 / 3, rtol=1e-12)


@pytest.mark.parametrize("scheme", ["sldg", "dg", "fv4", "grp", "mmf"])
def test_a_transported_tracer_decays_at_its_rate(scheme):
    class Decaying(Williamson1):
        def tendencies(self, lon, lat, time, fields):
            return {"tracer": -fields["tracer"] / (10 * DAY)}

    size = {"resolution": {"fv4": 12, "grp": 12, "mmf": 2}.get(scheme, 4)}
    masses = []
    for case in (Williamson1, Decaying):
        with dycore.Model(case, scheme=scheme, dt=1800, **size) as model:
            model.advance("6h")
            masses.append(model.integrate(model.fields()["tracer"]))
    assert masses[1] / masses[0] == pytest.approx(math.exp(-0.025), rel=1e-5)


def with_tendencies(body):
    return type("Mine", (Lake,), {"tendencies": lambda self, lon, lat, time, fields: body(self, time, fields)})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda case, time, fields: (0, 0, 0), "must return a dict"),
        (lambda case, time, fields: {"height": 0}, "unknown prognostic field 'height'; choose from depth, u, v"),
        (lambda case, time, fields: {"u": np.zeros(3)}, "for u, must return numbers, or arrays shaped like lon"),
        (lambda case, time, fields: {"v": math.nan}, "for v, is not finite at"),
        (lambda case, time, fields: {"u": fields["vorticity"]}, "reads vorticity; name that in its tendency_inputs"),
        (lambda case, time, fields: {"u": fields["wind"]}, "KeyError: 'wind'"),
        (lambda case, time, fields: fields["u"].fill(0), "read-only"),
        (lambda case, time, fields: case.physics_state.update(old=[1, 2]), r"physics_state\['old'\] must be a number"),
    ],
)
def test_a_slip_gets_one_line_before_anything_is_written(body, message, tmp_path):
    with pytest.raises(dycore.InputError, match=message) as caught:
        dycore.run(with_tendencies(body), resolution=2, output="out")
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_a_later_slip_names_its_step():
    case = with_tendencies(lambda case, time, fields: {"u": math.inf if time > 1500 else 0})
    with pytest.raises(dycore.SolutionError, match=r"Mine\.tendencies, for u, is not finite at .* at step 3"):
        dycore.run(case, resolution=2, dt=1000)


def test_physics_that_dries_the_fluid_in_the_last_half_step_is_a_failure():
    with pytest.raises(dycore.SolutionError, match="the depth fell to -500 m"):
        dycore.run(with_tendencies(lambda case, time, fields: {"depth": -1.5}), resolution=2, dt=1000, steps=1)


def test_tendencies_are_refused_on_a_refined_grid():
    with pytest.raises(dycore.InputError, match="levels above 1"):
        model_of(Logistic, "fv4", set={"levels": 2, "refine": "vorticity", "threshold": 1.0})

"""Runs in three dimensions, against exact solutions and against each other."""

import math
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from launching import ROOT, assert_same_results, shared_file
from physics_cases import DAY, HYBRID

import dycore

EXPLICIT = {"stepper": "explicit"}
SMALL = {"resolution": 2, "layers": 4}


def rms(model, values):
    return math.sqrt(model.integrate(np.atleast_2d(values**2).mean(axis=0)) / model.integrate(1))


def test_an_isothermal_atmosphere_stays_at_rest_over_a_mountain_and_another_more_nearly_with_more_layers():
    settings = {"resolution": 4, "layers": 6, "days": 0.5, "output_every": "never"}
    isothermal = dycore.run("resting-mountain", **settings)
    assert isothermal.fields["bottom"].max() > 1900
    assert isothermal.summary["errors"]["u_linf"] < 1e-10
    lapsing = {"resolution": 4, "steps": 1, "dt": 10, "set": {"lapse_rate": 0.0065}, "output_every": "never"}
    # One short step shows the spurious acceleration. Three of 12 layers lie within each of 4.
    few, many, most = (np.abs(dycore.run("resting-mountain", layers=n, **lapsing).fields["u"]) for n in (4, 12, 36))
    assert np.all(many.reshape(4, -1).max(axis=1) < few.max(axis=1) / 3)
    assert most.max() < many.max() < 10 * 5e-7  # in m s-2, a fiftieth of that of isentropic layers


class SolidBody(dycore.PrimitiveCase):
    """An isothermal atmosphere that turns as a whole about a tilted axis, on a planet that does not rotate."""

    rotation, is_steady, speed = 0.0, True, 60.0

    def _from_axis(self, lon, lat):
        return (np.sin(lat) - np.cos(lon) * np.cos(lat)) / math.sqrt(2)

    def surface_pressure(self, lon, lat):
        return 1e5 * np.exp(-((self.speed * self._from_axis(lon, lat)) ** 2) / (2 * self.gas_constant * 250))

    def initial(self, lon, lat, pressure):
        speed = self.speed / math.sqrt(2)
        return 250.0, speed * (np.cos(lat) + np.cos(lon) * np.sin(lat)), -speed * np.sin(lon)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_steady_flow_converges_at_the_order_of_the_elements(degree):
    runs = [
        dycore.run(SolidBody, resolution=n, degree=degree, layers=3, days=0.25, output_every="never") for n in (3, 6)
    ]
    coarse, fine = (run.summary["errors"]["l2"] for run in runs)
    assert math.log2(coarse / fine) > degree  # it nears degree + 1 on finer grids
    drift = runs[0].summary["drift"]
    assert max(abs(drift["mass"]), abs(drift["potential_temperature"])) < 1e-14
    assert drift["energy"] < 0


def test_the_diagnosed_fields_of_known_flows():
    class Converging(dycore.PrimitiveCase):
        def surface_pressure(self, lon, lat):
            return 1e5 + 2e3 * np.sin(lat)

        def initial(self, lon, lat, pressure):
            return (
                250 + 20 * np.sin(lat),
                30 * np.cos(lat) * np.log(pressure / self.surface_pressure(lon, lat)),
                np.cos(lat),
            )

    with dycore.Model(Converging, resolution=2, degree=7, layers=20) as model:
        names = "pressure", "omega", "divergence", "potential_vorticity", "potential_temperature", "stream_function"
        now = model.fields(*names, "temperature", "geopotential_height", "surface_pressure", "vorticity")
        sin, cos, case = np.sin(np.radians(model.lat)), np.cos(np.radians(model.lat)), Converging
    pressure, theta, log_sigma = (
        now["pressure"],
        now["potential_temperature"],
        np.log(now["pressure"] / now["surface_pressure"]),
    )
    np.testing.assert_allclose(now["divergence"] * case.radius, -2 * sin + 0 * pressure, atol=2e-2)
    np.testing.assert_allclose(now["omega"] * case.radius, 2 * sin * pressure, atol=1e3)
    np.testing.assert_allclose(now["stream_function"] / case.radius, -30 * sin * log_sigma, atol=1e-3)
    np.testing.assert_allclose(theta, now["temperature"] * (1e5 / pressure) ** (2 / 7), rtol=1e-13)
    scale_height = 287 / 9.80616 * now["temperature"]
    midpoint_error = scale_height * (np.exp(-log_sigma) / 20) ** 2 / 24
    assert (np.abs(now["geopotential_height"] + scale_height * log_sigma) < midpoint_error)[1:].all()
    absolute = 2 * case.rotation * sin + 60 * sin * log_sigma / case.radius
    northward = theta * cos * (20 / now["temperature"] - 2 / 7 * 2e3 / now["surface_pressure"]) / case.radius
    expected = -case.gravity * (-2 / 7 * absolute * theta + 30 * cos * northward) / pressure
    np.testing.assert_allclose(now["potential_vorticity"][5:-1], expected[5:-1], atol=3e-9, rtol=1e-2)


@pytest.mark.parametrize("levels", [{"layers": 10, "set": EXPLICIT}, {"set": HYBRID | EXPLICIT}])
def test_held_suarez_in_numpy_and_compiled_agree(levels):
    own = dycore.Model(ROOT / "examples/held_suarez.py", resolution=2, dt=1800, **levels)
    with own, dycore.Model("held-suarez", resolution=2, dt=1800, **levels) as compiled:
        start = own.fields("temperature", "u", "v")
        compiled.set_fields(**start)
        for model in (own, compiled):
            model.advance("1d")
        for name, values in start.items():
            found = compiled.fields(name)[name]
            assert rms(own, own.fields(name)[name] - found) < 2e-3 * rms(own, found - values)


def test_the_sponge_the_drag_and_the_viscosity_slow_each_layer_at_its_rate():
    class Slow(SolidBody):
        speed, linear_drag_days, sponge_pressure, sponge_days = 1e-3, 4.0, 5e4, 1.0

    with dycore.Model(Slow, resolution=3, layers=4, set={"viscosity": 1e7}) as model:
        before = model.fields("u", "pressure")
        model.advance("12h")
        left = [rms(model, new) / rms(model, old) for new, old in zip(model.fields()["u"], before["u"], strict=True)]
    rates = 1 / 4 + np.maximum(1 - before["pressure"][:, 0] / 5e4, 0) ** 2 + 2e7 * DAY / Slow.radius**2
    np.testing.assert_allclose(left, np.exp(-rates / 2), rtol=1e-3)


def test_setting_one_field_leaves_the_others():
    with dycore.Model("baroclinic-wave", resolution=2, set=HYBRID) as model:
        before = model.fields("temperature", "u", "v", "surface_pressure")
        for name, values in {
            "surface_pressure": 9e4 + model.lat,
            "temperature": np.c_[[220, 230, 240, 250.0]],
            "v": 1,
        }.items():
            model.set_fields(**{name: values})
            before[name] = values + 0 * before[name]
            for each, found in model.fields(*before).items():
                np.testing.assert_allclose(found, before[each], rtol=1e-13, atol=1e-12)
        with pytest.raises(dycore.InputError, match="384 points in each of 4 layers"):
            model.set_fields(u=np.zeros((384, 4)))
        with pytest.raises(dycore.InputError, match="temperature must be above zero"):
            model.set_fields(temperature=-20)


@pytest.mark.parametrize(("tracers", "parameters"), [(3, {}), (8, HYBRID)])
def test_tracers_are_conserved_bounded_and_consistent_with_the_air(tracers, parameters):
    parameters = parameters | {"tracers": tracers, "limiter": "bounds", "perturbation_speed": 30}
    result = dycore.run("baroclinic-wave", resolution=3, layers=4, steps=14, set=parameters, output_every="never")
    assert max(abs(drift) for name, drift in result.summary["drift"].items() if "tracer" in name) < 1e-14
    np.testing.assert_allclose(result.fields["tracer_2"], 1 / 3, rtol=1e-13)
    assert -1e-14 < result.fields["tracer"].min() < result.fields["tracer"].max() < 1 + 1e-14


def test_a_tracer_that_starts_as_theta_follows_it_through_the_layers():
    class Marked(dycore.cases.find("baroclinic-wave")):
        tracers, perturbation_speed = 1, 0.0

        def initial(self, lon, lat, pressure):
            temperature, u, _ = super().initial(lon, lat, pressure)
            return temperature, u, 5 * np.sin(2 * lat) * np.cos(np.pi * pressure / 1e5)

        def tracer(self, lon, lat, pressure, number):
            return self.initial(lon, lat, pressure)[0] * (1e5 / pressure) ** (2 / 7)

    with dycore.Model(Marked, resolution=3, layers=16, set=EXPLICIT) as model:
        start = model.fields("potential_temperature")["potential_temperature"][5:]
        model.step(6)
        tracer, theta = (values[5:] for values in model.fields("tracer", "potential_temperature").values())
        assert rms(model, tracer - theta) < 0.15 * rms(model, theta - start)


def test_dcmips_air_descends_as_prescribed_and_its_tracers_keep_their_relations():
    class Marked(dycore.cases.find("dcmip-1-1")):
        def tracer(self, lon, lat, pressure, number):
            return pressure if number == 5 else super().tracer(lon, lat, pressure, number)

    with dycore.Model(Marked, resolution=4, layers=12, dt=3600, set={"tracers": 5, "limiter": "none"}) as model:
        start = model.fields("pressure")["pressure"][7]
        model.step()
        now, lon, lat = model.fields(), np.radians(model.lon), np.radians(model.lat)
        fall = start - now["tracer_5"][7]
        expected = 23_000 * np.pi * 3600 / (12 * DAY) * np.sin(lon - np.pi / 288) * np.cos(lat)
        assert rms(model, fall - expected) < 0.03 * rms(model, expected)
    np.testing.assert_allclose(
        now["tracer_4"] + 0.3 * (now["tracer"] + now["tracer_2"] + now["tracer_3"]), 1, rtol=1e-13
    )


def test_a_start_from_other_layers_keeps_the_fields_at_their_pressures():
    dycore.run("baroclinic-wave", resolution=3, layers=30, steps=0, output="fine", set={"tracers": 3})
    settings = {"resolution": 4, "layers": 7, "set": {"tracers": 3}}
    with dycore.Model(start_from="fine", **settings) as moved, dycore.Model("baroclinic-wave", **settings) as fresh:
        error = {name: moved.fields()[name] - values for name, values in fresh.fields().items()}
        assert rms(fresh, error["surface_pressure"]) < 10
        for name, tolerance in (("temperature", 0.4), ("u", 0.2), ("tracer_3", 1e-3)):
            assert rms(fresh, error[name][1:]) < tolerance  # near the top, layers are far apart in height


@pytest.mark.parametrize(
    "text",
    [
        "# A B\n2000 0\n15000 0.05\n16000 .35\n6000 0.75\n0 1\n",
        '\ufeff"n","a [Pa]","b"\r\n4,0,1\r\n3,6000,0.75\r\n2,16000,0.35\r\n1,15000,0.05\r\n0,2e3,0\r\n\r\n',
        "A;B\n2000;0\n15000;0,05\n16000;0,35\n6000;0,75\n0;1",
    ],
)
def test_a_table_of_hybrid_levels_is_read_once_and_kept(text):
    Path("levels.csv").write_text(text)
    dycore.run("baroclinic-wave", resolution=1, steps=0, set={"hybrid_table": "levels.csv"}, output="parts")
    Path("levels.csv").unlink()
    whole = dycore.run("baroclinic-wave", resolution=1, steps=2, set=HYBRID).folder
    assert_same_results(dycore.restart("parts", steps=2).folder, whole)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A;B\n2000.5;0\n15.000;0,05\n0;1", "thousands separators"),
        ("A,B\nNA,0\n2000,0\n15000,0.05\n0,1", "line 2 of .* is not a row of numbers"),
    ],
)
def test_a_table_of_hybrid_levels_that_could_be_misread_is_refused(text, message):
    Path("levels.csv").write_text(text)
    with pytest.raises(dycore.InputError, match=message):
        dycore.Model("baroclinic-wave", resolution=1, set={"hybrid_table": "levels.csv"})


def with_initial(*returned):
    return type("Mine", (dycore.PrimitiveCase,), {"initial": lambda self, lon, lat, pressure: returned})


@pytest.mark.parametrize(
    ("case", "settings", "message"),
    [
        ("williamson5", {"layers": 4}, "layers is for a 3-D case"),
        ("williamson5", {"layers": None, "latlon": 5, "pressure_levels": 500}, "has no layers"),
        ("held-suarez", {"layers": 257}, "must be from 2 to 256"),
        ("held-suarez", {"degree": 1}, "from 2 to 7"),
        ("held-suarez", {"scheme": "fv4"}, "does not solve the hydrostatic primitive equations; try dg"),
        ("held-suarez", {"pressure_levels": [850, 500]}, "add --latlon"),
        ("held-suarez", {"pressure_levels": "85000", "latlon": 5}, "are in hPa"),
        ("held-suarez", {"pressure_levels": "850,top", "latlon": 5}, "must be numbers"),
        ("held-suarez", {"set": {"sponge_pressure": 100}}, "above the top layer"),
        ("held-suarez", {"set": {"gas_constant": 2000}}, "below specific_heat"),
        ("held-suarez", {"set": HYBRID, "layers": 5}, "there are 4 in"),
        ("held-suarez", {"set": HYBRID | {"hybrid_a": [0.02, 0.15, 0.16, 0.06, 0]}}, "give it in Pa"),
        ("held-suarez", {"set": HYBRID | {"hybrid_a": "0,9e4,1e4,1e3,0"}}, "layer 2 has no thickness"),
        ("held-suarez", {"set": HYBRID | {"hybrid_b": "0,1"}}, "not 5 and 2"),
        ("held-suarez", {"set": {"hybrid_a": HYBRID["hybrid_b"], "hybrid_b": HYBRID["hybrid_a"]}}, "A comes first"),
        ("held-suarez", {"set": {"hybrid_table": "absent.txt"}}, "there is no file"),
        ("resting-mountain", {"set": HYBRID | {"mountain_height": 2e4}}, "where these hybrid levels cross"),
        (with_initial(0, 0, 280), {}, "temperature of 0 at .* with the first in K"),
        (with_initial(280, 0), {}, r"must return \(temperature, u, v\)"),
        (with_initial(np.ones(4), 0, 0), {}, r"shaped like \[layer, point\]"),
    ],
)
def test_bad_input_gets_one_line(case, settings, message):
    with pytest.raises(dycore.InputError, match=message):
        dycore.run(case, output="out", **SMALL | settings)
    assert not Path("out").exists()


def test_a_step_that_is_too_long_fails_with_its_place():
    with pytest.raises(dycore.SolutionError, match=r"at step \d+ .*longitude"):
        dycore.run("baroclinic-wave", dt=20_000, days=20, set=EXPLICIT, **SMALL)


@pytest.mark.slow
def test_the_baroclinic_wave_matches_a_spectral_model_and_grows_no_spikes():
    with netCDF4.Dataset(shared_file("reference/baroclinic-wave.nc")) as data:
        expected, weights = data["surface_pressure"][4], np.cos(np.radians(data["lat"][:]))
    with dycore.Model("baroclinic-wave", resolution=8) as model:
        start = model.fields()["temperature"]
        for day in range(1, 31):
            model.advance("1d")
            temperature = model.fields()["temperature"]
            assert start.min() - 15 < temperature.min() < temperature.max() < start.max() + 15
            if day == 9:
                found = model.to_xarray("surface_pressure", latlon=2)["surface_pressure"].values
                assert np.average(((found - expected) ** 2).mean(axis=1), weights=weights) < 95**2

"""What a run gathers as it goes: time means, zonal means, stations, budgets and the potentials of the wind."""

import math
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from launching import assert_same_results, variables
from physics_cases import DAY, Lake, Remembering

import dycore
from dycore.cli import main
from dycore.io.output import diagnostics_table

STATISTICS = "u_mean,depth_variance,u_v_covariance"


@pytest.mark.parametrize(("scheme", "resolution", "every"), [("dg", 3, 1), ("dg", 3, 4), ("fv4", 8, 1), ("mmf", 1, 1)])
def test_time_means_are_those_of_the_samples_since_the_last_output(scheme, resolution, every):
    samples = []
    settings = {"scheme": scheme, "resolution": resolution, "dt": 300, "steps": 26, "output_every": "1h", "latlon": 30}
    folder = dycore.run(
        "williamson5",
        fields=STATISTICS,
        sample_every=300 * every,
        callbacks=[(lambda model: samples.append(model.fields("u", "v", "depth")), 300)],
        **settings,
    ).folder
    stored = variables(folder / "history.nc")
    np.testing.assert_allclose(stored["time_bounds"] * 24, [[0, 0], [0, 1], [1, 2], [2, 26 / 12]])
    periods = [samples[:1], samples[every:13:every], samples[12 + every : 25 : every], samples[26 - (every == 1) :]]
    for record, period in enumerate(periods):
        u, v, depth = (np.array([sample[name] for sample in period]) for name in ("u", "v", "depth"))
        np.testing.assert_allclose(stored["u_mean"][record], u.mean(axis=0), atol=1e-12)
        np.testing.assert_allclose(stored["depth_variance"][record], depth.var(axis=0), atol=1e-9)
        covariance = ((u - u.mean(axis=0)) * (v - v.mean(axis=0))).mean(axis=0)
        np.testing.assert_allclose(stored["u_v_covariance"][record], covariance, atol=1e-12)
    with netCDF4.Dataset(folder / "latlon.nc") as data:
        assert (data["u_v_covariance"].units, data["u_mean"].cell_methods) == ("m2 s-2", "time: mean")
        # fv4 gives the value of the cell, whose corners are 0.14 radians from its centre.
        assert np.abs(data["u_mean"][0] - 20 * np.cos(np.radians(data["lat"][:]))[:, None]).max() < 20 * 0.14


def test_everything_passes_through_restarts_between_outputs_and_leaves_the_solution_alone():
    plain = {"resolution": 2, "dt": 500, "output_every": "1h", "set": {"tendency_steps": 3}}
    settings = plain | {"fields": STATISTICS, "zonal_means": 30, "stations": "10,20", "checkpoint_every": 2500}
    whole = dycore.run(Remembering, steps=20, output="whole", **settings)
    dycore.run(Remembering, steps=20, output="parts", **settings)
    Path("parts/checkpoint.previous.nc").replace("parts/checkpoint.nc")
    Path("parts/summary.json").unlink()
    assert dycore.restart("parts").summary["first_step"] == 15
    assert_same_results(Path("parts"), Path("whole"))
    assert dycore.run(Remembering, steps=20, **plain).summary["state_hash"] == whole.summary["state_hash"]


def test_zonal_means_are_those_of_the_regular_grid_and_need_no_other_file():
    settings = {"resolution": 3, "days": 1, "zonal_means": 10}
    both = dycore.run("williamson5", latlon=10, **settings).folder
    alone = dycore.run("williamson5", output_every="never", **settings).folder
    assert not (alone / "history.nc").exists()
    maps, means = variables(both / "latlon.nc"), variables(alone / "zonal.nc")
    for name in ("u", "vorticity", "bottom"):
        np.testing.assert_allclose(means[name][..., 0], maps[name].mean(axis=-1), rtol=1e-12, atol=1e-18)


@pytest.mark.parametrize(
    "settings",
    [
        {"resolution": 6},
        {"scheme": "fv4", "resolution": 16, "set": {"levels": 2, "refine": "vorticity", "threshold": 1.5e-5}},
    ],
)
def test_stations_follow_an_exact_solution_at_every_step(settings):
    places = {"pole": (0, 90), "São Paulo": (-46.6, -23.5)}
    result = dycore.run("lauter", days=0.1, stations=places, **settings)
    stored, case = variables(result.folder / "stations.nc"), dycore.cases.find("lauter")()
    assert len(stored["time"]) == result.summary["steps"] + 1
    assert stored["station_name"][1] == "São_Paulo"
    exact = np.array([case.exact(*np.radians([*places.values()]).T, DAY * day) for day in stored["time"]])
    for k, (name, tolerance) in enumerate((("surface_height", 5), ("u", 0.2), ("v", 0.2))):
        np.testing.assert_allclose(stored[name], exact[:, k], atol=tolerance)
    assert np.ptp(exact[:, 2], axis=0).max() > 5


def test_extending_a_run_drops_the_stations_record_of_its_last_shorter_step():
    settings = {"resolution": 2, "dt": 1000, "stations": "a:0,0;b:5,5"}
    dycore.run("williamson5", days=0.1, output="whole", **settings)
    dycore.run("williamson5", days=0.05, output="parts", **settings)
    dycore.restart("parts", days=0.1)
    np.testing.assert_equal(variables("parts/stations.nc"), variables("whole/stations.nc"))


class Turning(Lake):
    """Without rotation, a slow solid-body flow is steady."""

    rotation = 0.0

    def initial(self, lon, lat):
        return 1000.0, np.cos(lat), 0.0


class Braked(Turning):
    output_days = 0.375  # a step of 1800 s is then measured every time, and shorter ones are not

    def tendencies(self, lon, lat, time, fields):
        return {"u": -fields["u"] / (2 * DAY), "v": -fields["v"] / (2 * DAY)}


class Pushed(Turning):
    def forcing(self, lon, lat, time):
        return 0.0, np.cos(lat) / DAY, 0.0


KINETIC = (1 / 3) / (1 / 3 + 9.80616 * 500)  # the share of their energy at the start


@pytest.mark.parametrize(
    "settings",
    [{"dt": 150, "set": {"tendency_steps": 2}}, {"dt": 1800}, {"scheme": "fv4", "resolution": 16, "dt": 600}],
)
def test_the_energy_budget_shares_a_loss_between_two_drags_by_their_rates(settings):
    result = dycore.run(Braked(linear_drag_days=1), **{"resolution": 3, "days": 1} | settings)
    budget, lost = result.summary["budget"]["energy"], KINETIC * math.expm1(-3)
    assert [budget["drag"], budget["tendencies"]] == pytest.approx([2 / 3 * lost, lost / 3], rel=5e-3)
    assert abs(budget["residual"]) < (1e-9 if settings["dt"] == 1800 else 2e-3) * -lost
    table = diagnostics_table.read(result.folder / "diagnostics.csv")
    assert table["energy_from_drag"][-1] / table["energy"][0] == pytest.approx(budget["drag"])


def test_the_budgets_hold_a_forcing_a_source_and_the_dissipation(capsys):
    pushed = dycore.run(Pushed, resolution=3, days=1).summary["budget"]["energy"]
    assert pushed["forcing"] == pytest.approx(3 * KINETIC, rel=1e-3)
    printed = capsys.readouterr().out
    assert "energy budget" in printed
    assert "drift" not in printed
    source = dycore.run(Lake(steady_source_per_day=10), resolution=6, days=1).summary["budget"]["mass"]
    assert source["relaxation"] == pytest.approx(0.01 * math.radians(30) * math.radians(10) / 4, rel=0.02)
    assert abs(source["dissipation"]) < 1e-14
    viscous = {"resolution": 4, "days": 1, "set": {"viscosity": 1e6}}
    unforced = dycore.run("williamson6", **viscous).summary
    forced = dycore.run(dycore.cases.find("williamson6")(linear_drag_days=1e9), **viscous)
    assert "budget" not in unforced
    assert forced.summary["budget"]["energy"]["dissipation"] == pytest.approx(unforced["drift"]["energy"], rel=1e-2)
    assert main(["plot", str(forced.folder), "--histories"]) == 0


class TwoParts(Lake):
    """In a^2 / DAY, the stream function is cos(lat)^2 sin(lat) cos(2 lon), and the velocity potential sin(lat)."""

    def initial(self, lon, lat):
        c, s, speed = np.cos(lat), np.sin(lat), self.radius / DAY
        return 1e4, speed * c * (2 * s * s - c * c) * np.cos(2 * lon), speed * (c - 2 * c * s * np.sin(2 * lon))


@pytest.mark.parametrize(("scheme", "resolution"), [("dg", 6), ("fv4", 20), ("rkdleg", 6), ("mmf", 3)])
def test_the_stream_function_and_the_velocity_potential_of_a_known_wind(scheme, resolution):
    with dycore.Model(TwoParts, scheme=scheme, resolution=resolution) as model:
        names = "stream_function", "velocity_potential"
        native, regular = model.to_xarray(*names), model.to_xarray(*names, latlon=10)
    for data in (native, regular):
        lon, lat, scale = np.radians(data.lon), np.radians(data.lat), Lake.radius**2 / DAY
        assert abs(data.stream_function / scale - np.cos(lat) ** 2 * np.sin(lat) * np.cos(2 * lon)).max() < 2e-4
        assert abs(data.velocity_potential / scale - np.sin(lat)).max() < 2e-4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fields": "uu_mean"}, "did you mean 'u_mean'"),
        ({"fields": "bottom_variance"}, "unknown field 'bottom_variance'"),
        ({"fields": "u_covariance"}, "must be X_Y_covariance"),
        ({"sample_every": "1h"}, "name some"),
        ({"stations": "paris"}, "NAME:LON,LAT"),
        ({"stations": "a:1,nan"}, "NAME:LON,LAT"),
        ({"stations": "a:1,2 a:3,4"}, "not name a twice"),
        ({"stations": "tokyo:35.7,139.7"}, "give the longitude first"),
        ({"zonal_means": 7}, "divide 180"),
        (
            {"fields": "u_mean", "scheme": "fv4", "set": {"levels": 2, "refine": "vorticity", "threshold": 1}},
            "levels above 1",
        ),
    ],
)
def test_bad_requests_get_one_line(settings, message):
    with pytest.raises(dycore.InputError, match=message):
        dycore.run("williamson5", resolution=8, output="out", **settings)
    assert not Path("out").exists()

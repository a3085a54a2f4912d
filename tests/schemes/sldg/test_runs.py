"""Transport as users meet it: accuracy, own winds, refusals and files."""

import re

import netCDF4
import numpy as np
import pytest
from launching import dycore_cli, error_line, summary, variables
from matplotlib.image import imread

import dycore
from dycore.cli import main
from dycore.driver.stepping.step_limit import WATCHED_POINTS
from dycore.io.output import diagnostics_table


def run(case, scheme="sldg", **settings):
    return dycore.run(case, scheme=scheme, quiet=True, **{"output_every": "never"} | settings)


def l2(case, **settings):
    return run(case, **settings).summary["errors"]["l2"]


@pytest.mark.parametrize("scheme", ["sldg", "dg"])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_error_in_space_falls_at_the_order_of_the_degree(scheme, degree):
    settings = {"scheme": scheme, "degree": degree, "steps": 30, "dt": 30, "set": {"alpha": 30}}
    coarse, fine = (l2("moving-vortices", resolution=n, **settings) for n in (10, 20))
    assert coarse / fine > 2 ** (degree - 0.3)


@pytest.mark.parametrize("sweeps", ["xi-eta-zeta", "zeta-eta-xi"])
def test_the_splitting_is_of_second_order_in_a_changing_wind(sweeps):
    settings = {"resolution": 24, "degree": 6, "days": 0.1, "set": {"sweeps": sweeps}}
    long, short = (l2("plane-swirl", dt=dt, **settings) for dt in (0.02, 0.01))
    assert long / short == pytest.approx(4, rel=0.1)


def test_the_orders_of_the_sweeps_differ_but_are_equally_good():
    orders = ("xi-eta-zeta", "eta-zeta-xi", "zeta-xi-eta")
    errors = [l2("williamson1", resolution=8, days=4, set={"alpha": 45, "sweeps": order}) for order in orders]
    assert len(set(errors)) == 3
    assert max(errors) < min(0.1, 1.5 * min(errors))


class Squeeze(dycore.TransportCase):
    """A wind towards the north pole that grows with time. The tracer is a density, so it piles up there."""

    radius = 1.0
    seconds_per_day = 1.0
    days = output_days = 1.0

    def wind(self, lon, lat, time):
        return 0.0, time * np.cos(lat)

    def exact(self, lon, lat, time):
        return 1 / (np.cosh(time**2 / 2) - np.sinh(time**2 / 2) * np.sin(lat)) ** 2


@pytest.mark.parametrize("scheme", ["sldg", "dg"])
def test_an_own_divergent_wind_piles_up_a_density_and_leaves_a_ratio_constant(scheme):
    coarse, fine = (l2(Squeeze, scheme=scheme, resolution=n, dt=0.12 / n) for n in (6, 12))
    assert fine < coarse / 2.5 < 1e-3
    ratio = run(Squeeze, scheme, resolution=6, dt=0.02, set={"air": True})
    np.testing.assert_allclose(ratio.fields["tracer"], 1, rtol=1e-14)
    np.testing.assert_allclose(ratio.fields["air"], Squeeze().exact(0, np.radians(ratio.lat), 1), rtol=5e-3)


def test_a_wind_is_called_for_whole_arrays_and_with_time_factors_only_before_the_run():
    calls = []

    class Counted(Squeeze):
        def wind(self, lon, lat, time):
            calls.append(len(lon))
            return super().wind(lon, lat, time)

    class Factored(Counted):
        def time_factors(self, time):
            return (time,)

    def calls_in_ten_more_steps(case):
        counts = []
        for steps in (10, 20):
            calls.clear()
            result = run(case, resolution=4, dt=0.05, steps=steps)
            counts.append(len(calls))
        return counts[1] - counts[0], result.fields["tracer"]

    (plain_calls, plain), (factored_calls, factored) = map(calls_in_ten_more_steps, (Counted, Factored))
    assert (plain_calls, factored_calls, set(calls)) == (10, 0, {6 * 16 * 16, WATCHED_POINTS})
    np.testing.assert_allclose(factored, plain, rtol=1e-13)


@pytest.mark.parametrize("scheme", ["sldg", "dg"])
def test_a_wind_that_is_steady_for_the_standard_run_may_change_after_it(scheme):
    class Returning(Squeeze):
        def wind(self, lon, lat, time):
            return self.time_factors(time)[0] * np.cos(lat), 0.0

        def time_factors(self, time):
            return (1 if time < self.days else -1,)

        def exact(self, lon, lat, time):
            return np.cos(lat) * np.cos(lon - min(time, 2 - time))

    assert l2(Returning, scheme=scheme, resolution=4, dt=0.025, days=2) < 0.02


@pytest.mark.parametrize("quadrature", ["gauss", "lobatto"])
@pytest.mark.parametrize("degree", [1, 3, 6])
def test_a_step_too_long_is_refused_with_one_that_works(degree, quadrature):
    settings = {"resolution": 6, "degree": degree, "set": {"quadrature": quadrature}}
    with pytest.raises(dycore.InputError, match="trajectories would cross") as refusal:
        run("deformational", dt=1, **settings)
    longest = float(re.search(r"--dt (\S+)", str(refusal.value))[1])
    with pytest.raises(dycore.InputError):
        run("deformational", dt=1.01 * longest, **settings)
    found = run("deformational", dt=longest, days=10, **settings).summary
    assert -1 < found["min"] < found["max"] < 2
    assert abs(found["drift"]["mass"]) < 1e-14


def test_a_wind_that_outgrows_the_halo_fails_cleanly_on_any_rank_count(tmp_path):
    (tmp_path / "gust.py").write_text(
        "import dycore, numpy as np\n"
        "class Gust(dycore.TransportCase):\n"
        "    days = 1.0\n"
        "    def initial(self, lon, lat): return 1.0\n"
        "    def wind(self, lon, lat, time): return np.cos(lat) * (10 if time < 86400 else 1e4), 0.0\n"
    )
    command = ("run", "gust.py", "--resolution", 4, "--dt", 21600, "--days", 2)
    alone, shared = (error_line(dycore_cli(*command, ranks=ranks, status=3)) for ranks in (1, 3))
    assert "outran the halo at step 5" in alone
    assert shared == alone


def test_an_unstable_eulerian_step_is_reported():
    with pytest.raises(dycore.SolutionError, match=r"NaN or infinite at step \d+ \(time .*\), x "):
        run("plane-swirl", "dg", resolution=4, cfl=5, days=200, output_every=200)


class Windless(dycore.TransportCase):
    def initial(self, lon, lat):
        return np.sin(lat)


@pytest.mark.parametrize(
    ("case", "settings", "message"),
    [
        (Windless, {}, r"Windless.wind must return \(u, v\)"),
        (Windless, {"set": {"limiter": "positive"}}, "tracer starts at -1"),
        (dycore.TransportCase, {}, "initial must return"),
        ("plane-swirl", {"latlon": 2, "output_every": 1}, "latlon is for the sphere"),
        ("deformational", {"output_every": "1d"}, "time has no unit"),
        ("williamson1", {"degree": 7}, "from 1 to 6"),
        ("williamson1", {"set": {"tracers": 0}}, "above zero"),
        ("williamson1", {"scheme": "dg", "set": {"limiter": "bounds", "integrator": "rk4"}}, "needs the integrator"),
        ("williamson5", {}, "sldg does not solve shallow water; try dg"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(case, settings, message, tmp_path):
    with pytest.raises(dycore.InputError, match=message):
        run(case, resolution=2, **settings)
    assert not any(tmp_path.iterdir())


def test_the_deformational_flow_reports_errors_when_they_are_known_and_mixing_always():
    result = dycore.run(
        "deformational", resolution=6, quiet=True, latlon=10, set={"shape": "correlated", "limiter": "bounds"}
    )
    table = diagnostics_table.read(result.folder / "diagnostics.csv")
    assert result.summary["scheme"] == "sldg"
    assert np.isnan(table["l2"]).tolist() == [False, True, True, True, False]
    assert table["filament_50"][0] == 100 == table["filament_10"][2]
    assert table["filament_90"][2] < 100 < table["filament_15"][2]
    assert table["real_mixing"][0] < 1e-15 < 1e-3 < table["real_mixing"][2]
    assert table["overshooting"].max() == 0
    assert {"tracer", "tracer_2", "air"} <= variables(result.folder / "latlon.nc").keys()


def test_a_plane_run_has_plain_axes_and_a_mesh_with_its_areas(capsys, tmp_path):
    assert main(["run", "plane-rotation", "--resolution", "5", "--output", "out"]) == main(["plot", "out"]) == 0
    assert "day" not in capsys.readouterr().out
    assert imread("out/plot.png")[..., :3].std() > 0.05
    assert summary(tmp_path / "out")["days"] == 2 * np.pi
    with netCDF4.Dataset("out/history.nc") as data:
        assert (data["time"].units, data["tracer"].coordinates) == ("1", "x y")
    history = variables(tmp_path / "out/history.nc")
    x, y = (history[name][history["corners"]] for name in ("vertex_x", "vertex_y"))
    np.testing.assert_allclose((x[:, 2] - x[:, 0]) * (y[:, 3] - y[:, 1]), history["area"])
    assert ((x.min(axis=1) <= history["x"] + 1e-15) & (history["x"] <= x.max(axis=1) + 1e-15)).all()


@pytest.mark.parametrize(
    "case", ["plane-swirl", "moving-vortices", "williamson1 --scheme dg", "galewsky --set tracers=3"]
)
def test_a_dry_run_works(case, capsys):
    assert main(f"run {case} --resolution 400 --dry-run --ranks 97".split()) == 0
    assert "halo" in capsys.readouterr().out


@pytest.mark.parametrize("integrator", ["ssprk3", "lsrk4"])
@pytest.mark.parametrize("degree", [1, 3, 5, 7])
def test_the_default_eulerian_step_is_stable_where_the_wind_is_sheared_most(degree, integrator):
    """The rotation's wind is fastest at the corners of the periodic square, where it also reverses."""
    found = run("plane-rotation", "dg", resolution=16, degree=degree, set={"integrator": integrator}).summary
    assert found["max"] < 1.01

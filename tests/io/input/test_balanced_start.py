"""from-file with mean_height, against flows whose balanced height is known."""

from pathlib import Path

import numpy as np
import pytest
from archives import TRUTH, assert_is_the_flow, case_for, flow, lat_axis, lon_axis, refusal, start, write
from launching import assert_same_results, dycore_cli, error_line, shared_file

import dycore
from dycore import cases, schemes
from dycore.cli import main
from dycore.equations.shallow_water import SHALLOW_WATER

RANDOM = np.random.default_rng(8)
PLACES = RANDOM.uniform(0, 2 * np.pi, 3000), np.append(RANDOM.uniform(-1.57, 1.57, 2998), [-np.pi / 2, np.pi / 2])
SCHEMES = [solver.scheme for solver in schemes.SOLVERS if solver.equations == SHALLOW_WATER]
WAVE = cases.find("williamson6")()


def axes(spacing):
    return [lat_axis(np.arange(90, -90.1, -spacing)), lon_axis(np.arange(-180, 180, spacing))]


def write_winds(case=WAVE, spacing=5.0, path="a.nc", names="uv"):
    for name in names:
        which = 1 + "uv".index(name)
        write(path, axes(spacing), name, lambda x, y, k=which: case.initial(x, y)[k] + 0 * x, {"units": "m/s"})
    return path


def wave_vorticity(lon, lat):
    """Equation 145 of Williamson et al. (1992)."""
    return 7.848e-6 * np.sin(lat) * (2 - 30 * np.cos(lat) ** 4 * np.cos(4 * lon))


def write_vorticity(function=wave_vorticity, name="vo", units="s**-1", spacing=5.0):
    return write("a.nc", axes(spacing), name, function, {"units": units})


def mean_height(case):
    sines, weights = np.polynomial.legendre.leggauss(200)
    return weights @ case.initial(*np.meshgrid(np.arange(32) * np.pi / 16, np.arcsin(sines)))[0].mean(axis=1) / 2


def errors(truth, **parameters):
    """The largest of the height, u and v."""
    found = case_for(mean_height=mean_height(truth), **parameters).initial(*PLACES)
    return [np.abs(one - exact).max() for one, exact in zip(found, truth.initial(*PLACES), strict=True)]


def test_galewskys_winds_give_back_its_height():
    jet = cases.find("galewsky")(bump=False)
    assert errors(jet, file=write_winds(jet, spacing=1.5))[0] < 0.1


@pytest.mark.parametrize("planet", [{}, {"radius": 3e6, "gravity": 3.7, "rotation": -2e-5}])
@pytest.mark.parametrize("source", ["winds", "vorticity"])
def test_the_rossby_haurwitz_wave_gets_its_height_and_winds(source, planet):
    wave = cases.find("williamson6")(**planet)
    path = write_winds(wave, spacing=3.0) if source == "winds" else write_vorticity(spacing=3.0)
    np.testing.assert_array_less(errors(wave, file=path, **planet), [0.02, 2e-3, 2e-3])


def test_a_subclass_is_balanced_with_its_own_coriolis_parameter():
    class Tilted(cases.find("from-file")):
        def coriolis(self, lon, lat):
            return TRUTH.coriolis(lon, lat)

    case = Tilted(file=write_winds(TRUTH), mean_height=mean_height(TRUTH))
    assert_is_the_flow(dycore.run(case, resolution=3, steps=0, quiet=True))


def test_a_divergent_wind_is_kept_and_balanced_too():
    """For v = 10 cos(lat) there is no vorticity and the Coriolis force has no divergence, so Bernoulli's law holds."""
    write("a.nc", axes(5.0), "u", flow(1, 0.0), {"units": "m/s"})
    write("a.nc", axes(5.0), "v", lambda lon, lat: 10 * np.cos(lat), {"units": "m/s"})
    height, _, v = case_for(mean_height=900).initial(*PLACES)
    np.testing.assert_allclose(v, 10 * np.cos(PLACES[1]), atol=1e-3)
    np.testing.assert_allclose(height, 900 - (v**2 - 200 / 3) / (2 * TRUTH.gravity), rtol=0, atol=1e-3)


def test_winds_come_before_vorticity_and_no_height_is_read():
    def read(**parameters):
        return [record["field"] for record in case_for(mean_height=9000, **parameters).input_records()]

    write_vorticity(spacing=10.0)
    write("a.nc", axes(10.0), "z", flow(0), {"units": "K"})
    write_winds(spacing=10.0, names="u")
    assert read() == ["vorticity"]
    assert read(file=None, u_file="a.nc", v_file=write_winds(spacing=10.0, path="v.nc", names="v")) == ["u", "v"]
    write_winds(spacing=10.0, names="v")
    assert (read(), read(vorticity_name="vo")) == (["u", "v"], ["vorticity"])


def test_a_vorticity_in_other_units_and_with_a_mean_is_mended():
    write_vorticity(lambda lon, lat: 1e5 * wave_vorticity(lon, lat) + 1, "curl", "10**-5 s**-1")
    assert errors(WAVE, vorticity_name="curl")[0] < 0.2
    (warning,) = case_for(mean_height=9000, vorticity_name="curl").input_warnings()
    assert "global mean of 1e-05 s-1" in warning


@pytest.mark.parametrize(
    ("file", "parameters", "message"),
    [
        ({}, {"mean_height": None}, "balances the winds with mean_height="),
        ({}, {"mean_height": -5}, "mean_height must be above zero"),
        ({}, {"mean_height": 1000}, "mean_height must be well above 152"),
        ({}, {"file": None}, "needs a file"),
        ({}, {"height_name": "z"}, "give height_name or mean_height, not both"),
        ({}, {"vorticity_name": "vo", "mean_height": None}, "add --set mean_height="),
        ({}, {"vorticity_name": "vo", "u_name": "u"}, "give vorticity_name or u_name, not both"),
        ({"name": "q"}, {}, "or a vorticity with vorticity_name="),
        ({"units": "m"}, {}, "with --set vorticity_units="),
        ({"function": lambda x, y: 1e5 * wave_vorticity(x, y)}, {}, "give them with --set vorticity_units="),
        ({"function": lambda x, y: wave_vorticity(x, y) + WAVE.coriolis(x, y)}, {}, "not the absolute one"),
        ({"function": lambda x, y: np.where(y > 1, np.nan, 0 * x)}, {}, "missing value"),
    ],
)
def test_bad_input_gets_one_line(file, parameters, message):
    write_vorticity(**file)
    assert message in refusal(**{"mean_height": 9000} | parameters)


@pytest.mark.parametrize("scheme", [SCHEMES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in SCHEMES[1:])])
def test_every_scheme_starts_balanced_and_restarts_without_the_file(scheme):
    settings = {"scheme": scheme, "resolution": 8 if scheme.startswith("fv") else 3, "quiet": True}
    parameters = {"file": write_vorticity(), "mean_height": mean_height(WAVE)}
    whole, part = (dycore.run("from-file", steps=steps, set=parameters, **settings) for steps in (2, 1))
    known = dycore.run(WAVE, steps=1, **settings)
    np.testing.assert_allclose(part.fields["depth"], known.fields["depth"], rtol=0, atol=0.2)
    Path(parameters["file"]).unlink()
    assert dycore.restart(part.folder, steps=2).summary["state_hash"] == whole.summary["state_hash"]


@pytest.mark.slow
@pytest.mark.parametrize(("writer", "scheme"), [(write_winds, "dg"), *((write_vorticity, name) for name in SCHEMES)])
def test_the_start_is_bitwise_reproducible_on_other_ranks_and_processors(writer, scheme):
    words = f"run from-file --scheme {scheme} --resolution 8 --steps 2 --set file={writer()} mean_height=9500".split()
    assert main([*words, "--output", "one"]) == 0
    # The command itself keeps NumPy from AVX-512, which this process may use.
    for ranks in (2, 7):
        dycore_cli(*words, "--output", ranks, ranks=ranks)
        assert_same_results(Path(str(ranks)), Path("one"))


@pytest.mark.slow
def test_a_refusal_on_several_ranks_is_one_line():
    words = f"run from-file --resolution 3 --set file={write_winds()} mean_height=100".split()
    assert "mean_height must be well above" in error_line(dycore_cli(*words, ranks=2, status=2))


@pytest.mark.slow
def test_era_interims_winds_give_nearly_its_height_and_run_for_ten_days():
    parameters = {"file": shared_file("data/eraint_uvz.nc"), "level": 500}
    analysed = start(12, **parameters)
    height = analysed.fields["surface_height"]
    balanced = start(12, mean_height=np.average(height, weights=analysed.area), **parameters)
    assert np.std(balanced.fields["surface_height"] - height) < 0.05 * np.std(height)
    assert dycore.restart(balanced.folder, days=10).summary["status"] == "finished"

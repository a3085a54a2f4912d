"""The random start: its spectrum, its balance and its seed."""

import numpy as np
import pytest

import dycore
from dycore.cases.shallow_water.turbulence import Turbulence

SINES, WEIGHTS = np.polynomial.legendre.leggauss(40)
LON, LAT = np.meshgrid(np.arange(80) * np.pi / 40, np.arcsin(SINES))


def mean(values):
    return WEIGHTS @ values.mean(axis=1) / 2


def test_it_has_the_speed_and_the_depth_that_were_asked_for():
    height, u, v = Turbulence(speed=35, depth=7000, radius=2e6).initial(LON, LAT)
    assert (mean(height), np.sqrt(mean(u * u + v * v))) == pytest.approx((7000, 35), rel=1e-11)


@pytest.mark.parametrize(("wavenumber", "bandwidth", "band"), [(12, 8, (8, 16)), (5, 1, (5, 5)), (2, 6, (1, 5))])
def test_the_energy_is_rotational_and_shared_equally_within_the_band(wavenumber, bandwidth, band):
    ducc0 = pytest.importorskip("ducc0")
    _, u, v = Turbulence(wavenumber=wavenumber, bandwidth=bandwidth).initial(LON, LAT)
    alm = ducc0.sht.analysis_2d(map=np.array([-v[::-1], u[::-1]]), spin=1, lmax=30, geometry="GL")
    order, degree = np.triu_indices(31)
    divergent, rotational = (np.bincount(degree, (2 - (order == 0)) * abs(one) ** 2) / (4 * np.pi) for one in alm)
    inside = (np.arange(31) >= band[0]) & (np.arange(31) <= band[1])
    np.testing.assert_allclose([divergent, rotational], [0 * inside, 400 * inside / inside.sum()], atol=1e-8)


def test_the_divergence_has_no_tendency():
    """By finite differences of the momentum equations in advective form."""
    case, step = Turbulence(wavenumber=6, bandwidth=4, speed=40), 2e-4

    def slopes(function, lon, lat):
        along = (function(lon + step, lat) - function(lon - step, lat)) / np.cos(lat)
        return np.array([along, function(lon, lat + step) - function(lon, lat - step)]) / (2 * step * case.radius)

    def acceleration(lon, lat, gravity):
        (_, u, v), (east, north) = case.initial(lon, lat), slopes(lambda x, y: np.array(case.initial(x, y)), lon, lat)
        turning = case.coriolis(lon, lat) + u * np.tan(lat) / case.radius
        forces = [turning * v - gravity * east[0], -turning * u - gravity * north[0]]
        return forces - u * east[1:] - v * north[1:]

    def divergence(gravity, lon=LON[3:-3:2, ::9], lat=LAT[3:-3:2, ::9]):
        east, north = slopes(lambda x, y: acceleration(x, y, gravity), lon, lat)
        return east[0] + north[1] - acceleration(lon, lat, gravity)[1] * np.tan(lat) / case.radius

    assert np.abs(divergence(case.gravity)).max() < 1e-5 * np.abs(divergence(0)).max()


def test_seeds_give_unrelated_flows_that_favour_no_direction():
    winds = np.array([Turbulence(seed=seed).initial(LON, LAT)[1:] for seed in range(6)])
    assert abs(mean((winds[0] * winds[1]).sum(axis=0))) < 0.2 * 400
    u_square, v_square = (winds**2).mean(axis=(0, 3))
    for part in (abs(SINES) < 0.5, abs(SINES) > 0.5):
        for square in (u_square, v_square):
            assert np.average(square[part], weights=WEIGHTS[part]) == pytest.approx(200, rel=0.1)


def test_a_seed_keeps_its_flow_from_release_to_release():
    assert Turbulence(seed=3).initial(np.array(1.0), np.array(0.5)) == pytest.approx(
        (5000.4026384, -3.4439866905, 16.033852727), rel=1e-9
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"wavenumber": 254}, "at most 255, not 258"),
        ({"depth": 10}, "depth must be well above"),
        ({"speed": 1e200}, "too strong"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_parameters_are_refused_before_anything_is_written(parameters, message, tmp_path):
    with pytest.raises(dycore.InputError, match=message):
        dycore.run("turbulence", resolution=2, steps=0, set=parameters)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("resolution", "warns"), [(2, True), (4, False)])
def test_a_grid_that_is_too_coarse_gets_a_warning(resolution, warns, capsys):
    dycore.run("turbulence", resolution=resolution, steps=0)
    assert ("points per wavelength" in capsys.readouterr().err) == warns

"""The cases' formulas against the equations that they should satisfy, by finite differences."""

import numpy as np
import pytest

from dycore import cases

RANDOM = np.random.default_rng(3)
LON, LAT = RANDOM.uniform(0.1, 6.2, 400), RANDOM.uniform(-1.4, 1.4, 400)


def slope(function, step):
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (12 * step)


def gradient(case, field, lon, lat, step=1e-4):
    return (
        slope(lambda d: field(lon + d, lat), step) / (case.radius * np.cos(lat)),
        slope(lambda d: field(lon, lat + d), step) / case.radius,
    )


def as_array(values, like):
    return np.array([value + 0 * like for value in values])


def tendency(case, flow, lon, lat):
    """Of the surface height, u and v, in advective form."""
    surface, u, v = flow(lon, lat)
    east, north = gradient(case, flow, lon, lat)
    bottom_east, bottom_north = gradient(case, lambda x, y: case.bottom(x, y) + 0 * x, lon, lat)
    curvature = np.tan(lat) / case.radius
    turning = case.coriolis(lon, lat) + u * curvature
    divergence = east[1] + north[2] - v * curvature
    sources = [
        u * bottom_east + v * bottom_north - (surface - case.bottom(lon, lat)) * divergence,
        turning * v - case.gravity * east[0],
        -turning * u - case.gravity * north[0],
    ]
    return np.array(sources) - u * east - v * north


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("williamson2", {"alpha": 37}),
        ("williamson2", {"alpha": 90, "radius": 2e6, "gravity": 4, "rotation": 1e-4}),
        ("galewsky", {"bump": False}),
        ("lake-at-rest", {}),
    ],
)
def test_exact_solutions_satisfy_the_equations(name, parameters):
    case, time = cases.find(name)(**parameters), 50_000.0
    change = slope(lambda d: as_array(case.exact(LON, LAT, time + d), LON), 5.0)
    residual = change - tendency(case, lambda x, y: as_array(case.exact(x, y, time), x), LON, LAT)
    # The terms themselves are about 1e-2 m/s and 1e-3 m/s2.
    assert np.abs(residual).max() < 1e-10


def test_williamson5_is_balanced_but_for_its_mountain():
    case = cases.find("williamson5")(mountain=0)
    assert np.abs(tendency(case, lambda x, y: as_array(case.initial(x, y), x), LON, LAT)).max() < 1e-11
    assert cases.find("williamson5")().bottom(*np.radians([[270, 270], [30, 40]])) == pytest.approx([2000, 1000])


@pytest.mark.parametrize("wavenumber", [1, 4, 5])
def test_williamson6_is_free_of_divergence_and_stays_so_at_first(wavenumber):
    case = cases.find("williamson6")(wavenumber=wavenumber)

    def flow(lon, lat):
        return as_array(case.initial(lon, lat), lon)

    def divergence(field):
        east, north = gradient(case, field, LON, LAT, step=1e-3)
        return east[1] + north[2] - field(LON, LAT)[2] * np.tan(LAT) / case.radius

    assert np.abs(divergence(flow)).max() < 1e-14  # its terms: 1e-5
    assert np.abs(divergence(lambda x, y: tendency(case, flow, x, y))).max() < 1e-16  # its terms: 1e-9


def test_galewsky_has_the_published_depth_jet_and_bump():
    plain, bumped = cases.find("galewsky")(bump=False), cases.find("galewsky")()
    sines, weights = np.polynomial.legendre.leggauss(400)
    assert weights @ plain.initial(0 * sines, np.arcsin(sines))[0] / 2 == pytest.approx(10_000, abs=1e-7)
    lon, lat = np.array([0, 0.2, 2 * np.pi - 0.2, 0]), np.radians([45, 45, 45, -90])
    height, u, _ = plain.initial(lon, lat)
    assert (height[3], u[0]) == pytest.approx((10158.186, 80), abs=1e-3)
    bump = 120 / np.sqrt(2) * np.array([1, np.exp(-0.36), np.exp(-0.36), 0])
    np.testing.assert_allclose(bumped.initial(lon, lat)[0] - height, bump, atol=1e-10)
    assert bumped.exact(lon, lat, 0.0) is None

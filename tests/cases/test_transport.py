"""The transport cases' formulas against the equations that they should satisfy, and what is built on them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import dycore
from dycore import cases
from dycore.cases.transport import mixing
from dycore.equations.transport import wind_at
from dycore.equations.wind_series import WindSeries
from dycore.io.output import diagnostics_table

RANDOM = np.random.default_rng(5)
LON, LAT = RANDOM.uniform(0.1, 6.2, 3000), RANDOM.uniform(-1.4, 1.4, 3000)
X, Y = RANDOM.uniform(0.05, 0.95, (2, 3000))
CASES = {
    "williamson1": {"alpha": 37, "longitude": 20},
    "moving-vortices": {"alpha": 45, "radius": 2e6},
    "deformational": {"radius": 3},
    "plane-rotation": {},
    "plane-swirl": {},
}


def setting(name):
    """The case, some locations, and a time in mid-run."""
    case = cases.find(name)(**CASES[name])
    return case, (LON, LAT) if case.equations.on_sphere else (X, Y), 0.37 * case.days * case.seconds_per_day


def slope(function, step=1e-6):
    return (function(step) - function(-step)) / (2 * step)


def gradient(case, field, x, y):
    east, north = (case.radius * np.cos(y), case.radius) if case.equations.on_sphere else (1, 1)
    return slope(lambda d: field(x + d, y)) / east, slope(lambda d: field(x, y + d)) / north


@pytest.mark.parametrize("name", [name for name in CASES if name != "deformational"])
def test_exact_solutions_are_advected_by_their_winds(name):
    case, locations, time = setting(name)
    change = slope(lambda d: case.exact(*locations, time + d), 1e-7 * time)
    (u, v), (east, north) = case.wind(*locations, time), gradient(case, lambda x, y: case.exact(x, y, time), *locations)
    assert np.abs(change + u * east + v * north).max() < 1e-7 * np.abs(change).max()


@pytest.mark.parametrize("name", ["williamson1", "moving-vortices", "deformational"])
def test_stream_functions_give_the_winds(name):
    case, locations, time = setting(name)
    east, north = gradient(case, lambda x, y: case.stream_function(x, y, time), *locations)
    np.testing.assert_allclose(case.wind(*locations, time), (-north, east), atol=1e-8 * np.abs(north).max())


@pytest.mark.parametrize("name", ["plane-rotation", "plane-swirl"])
def test_plane_winds_have_no_divergence(name):
    case, locations, time = setting(name)
    east, north = gradient(case, lambda x, y: np.array(case.wind(x, y, time)), *locations)
    assert np.abs(east[0] + north[1]).max() < 1e-7


def test_the_deformational_flow_brings_every_parcel_back():
    case, start = cases.find("deformational")(), np.concatenate([LON[:20], LAT[:20]])

    def velocity(time, locations):
        lon, lat = locations.reshape(2, -1)
        u, v = case.wind(lon, lat, time)
        return np.concatenate([u / np.cos(lat), v])

    halfway, end = solve_ivp(velocity, (0, 5), start, "DOP853", [2.5, 5], rtol=1e-11, atol=1e-11).y.T
    np.testing.assert_allclose(end - start, np.repeat([2 * np.pi, 0], 20), atol=1e-7)
    assert np.abs(halfway - start)[20:].max() > 0.5
    assert case.exact(LON, LAT, 2.5) is None


def test_the_deformational_shapes_have_their_published_values():
    west, east = 5 * np.pi / 6, 7 * np.pi / 6
    lon, lat = np.array([[west, 0], [west, -0.25], [east, -0.25], [east, 0.25], [west + 0.25, 0], [0, 0]]).T
    shape = {name: cases.find("deformational")(shape=name) for name in ("gaussian", "cylinders", "correlated")}
    assert shape["gaussian"].initial(lon, lat)[0] == pytest.approx(0.95 * (1 + np.exp(-5)))
    assert shape["cylinders"].initial(lon, lat).tolist() == [0, 1, 0, 1, 1, 0]
    assert shape["correlated"].tracer(lon, lat, 1) == pytest.approx([1, 0.55, 0.55, 0.55, 0.55, 0.1])
    assert shape["correlated"].tracer(lon, lat, 2)[[0, -1]] == pytest.approx([0.1, 0.892])


@pytest.mark.parametrize("name", CASES)
def test_a_series_gives_the_wind_at_any_time(name):
    case, locations, time = setting(name)
    series = WindSeries(case, lambda time: np.array(wind_at(case, *locations, time)), kept=2)
    assert series.steady == (name in ("williamson1", "plane-rotation"))
    for later in (0, time, 0, 7 * time, time, 0):
        wind = np.array(case.wind(*locations, later))
        np.testing.assert_allclose(series.at(later), wind, rtol=0, atol=1e-13 * np.abs(wind).max())


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (lambda time: (1,), "not a fixed combination"),
        (lambda time: (1, time, 2 - time), "independent"),
        (lambda time: 1, "list of finite numbers"),
        (lambda time: (1, time)[: 1 + (time > 0)], "equally many"),
    ],
)
def test_wrong_time_factors_are_refused(factors, message):
    case = dycore.TransportCase()
    case.time_factors = factors
    with pytest.raises(dycore.InputError, match=message):
        WindSeries(case, lambda time: LON + time)


@given(st.floats(-0.2, 1.3), st.floats(-0.2, 1.2))
def test_the_distance_to_the_curve_is_that_of_a_search(first, second):
    curve = np.linspace(0.1, 1, 100_001)
    nearest = np.hypot((first - curve) / 0.9, (second - 0.9 + 0.8 * curve**2) / 0.792).min()
    assert mixing.distance_to_curve(np.array([first]), np.array([second])) == pytest.approx(nearest, abs=1e-5)


def test_mixing_is_sorted_into_its_three_kinds():
    found = mixing.mixing(*np.array([[0.5, 0.6], [0.5, 0.8], [0.5, 0.3], [0.05, 0.8], [0.5, 0.95], [0.5, 0.7]]).T)
    kinds = {name: np.flatnonzero(distance > 1e-12).tolist() for name, (distance, _) in found.items()}
    assert kinds == {"real_mixing": [0], "unmixing": [1, 2], "overshooting": [3, 4]}


def test_a_column_that_a_row_lacks_is_nan(tmp_path):
    for row in ({"time": 0.0, "l2": 1.0, "more": 2.0}, {"time": 1.0, "more": 3.0}):
        diagnostics_table.append(tmp_path / "table", row)
    np.testing.assert_equal(
        diagnostics_table.read(tmp_path / "table"), {"time": [0, 1], "l2": [1, np.nan], "more": [2, 3]}
    )

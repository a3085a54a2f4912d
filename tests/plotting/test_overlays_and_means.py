"""Contours, arrows, zonal means and Hovmoller diagrams, against Lauter's flow, which is known at all times."""

import numpy as np
import pytest
from matplotlib.quiver import Quiver

import dycore
from dycore.cases.shallow_water.lauter import Lauter
from dycore.cli import main
from dycore.grids import sphere
from dycore.grids.polygons import in_space
from dycore.io.output.stored import StoredRun
from dycore.io.run_folder import RunFolder
from dycore.plotting import figures, views
from dycore.studies import triangulated

RUNS = {
    "dg": {"resolution": 6},
    "latlon": {"resolution": 6, "latlon": 4},
    "fv4": {"scheme": "fv4", "resolution": 18},
}
FLOW = ("surface_height", "u", "v")
# Linear interpolation over 6 degrees errs by about 0.5% of these amplitudes.
TOLERANCES = {"surface_height": 0.005 * 1900, "u": 0.005 * 39, "v": 0.005 * 39}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    top, common = tmp_path_factory.mktemp("runs"), {"days": 0.125, "output_every": "1.5h", "quiet": True}
    for name, options in RUNS.items():
        dycore.run("lauter", output=top / name, **common, **options)
    return {name: StoredRun(RunFolder(top / name)) for name in RUNS}


@pytest.fixture(autouse=True)
def _few_pixels(monkeypatch):
    monkeypatch.setattr(views, "PIXELS", 90)


def exact(name, lon, lat, day):
    lon, lat, day = np.broadcast_arrays(lon, lat, day)
    return Lauter().exact(np.radians(lon), np.radians(lat), day * 86400)[FLOW.index(name)]


def table(run, *options):
    assert main(["plot", str(run.folder.path), *options, "--output", "table.csv"]) == 0
    return np.genfromtxt("table.csv", delimiter=",", names=True)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("name", ["surface_height", "u"])
def test_zonal_means(run, name, runs):
    found = table(runs[run], "--zonal-mean", "--field", name)
    expected = exact(name, np.arange(0, 360, 30)[:, None], found["lat"], found["time"]).mean(axis=0)
    assert len(set(found["time"])) == 3
    np.testing.assert_allclose(found[name], expected, rtol=0, atol=TOLERANCES[name])


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(("name", "south", "north"), [("u", -20, 80), ("v", 90, 90)])
def test_hovmoller_diagrams_weight_a_band_by_area_and_reach_the_pole(run, name, south, north, runs):
    found = table(runs[run], "--hovmoller", str(south), str(north), "--field", name)
    sines = np.linspace(*np.sin(np.radians([south, north])), 401)[1::2, None]
    expected = exact(name, found["lon"], np.degrees(np.arcsin(sines)), found["time"]).mean(axis=0)
    np.testing.assert_allclose(found[name], expected, rtol=0, atol=TOLERANCES[name])


@pytest.mark.parametrize("run", ["dg", "latlon"])
def test_a_contour_lies_where_the_field_has_its_level(run, runs):
    (axes,) = figures.one_map(runs[run], figures.Look(contours="surface_height"), "u", False).axes
    assert "contours of height of the free surface every 200 m" in axes.get_title("left")
    lines = np.concatenate([path.vertices for lines in axes.collections for path in lines.get_paths()])
    heights = exact("surface_height", *lines.T, 0.125)
    levels = 200 * np.rint(heights / 200)
    assert set(levels) == set(range(12200, 13801, 200))
    np.testing.assert_allclose(heights, levels, rtol=0, atol=TOLERANCES["surface_height"])


@pytest.mark.parametrize("name", ["latlon", "polar", "globe"])
def test_an_arrow_points_to_where_the_fluid_goes_and_is_as_long_as_it_is_fast(name, runs):
    (axes,) = figures.one_map(runs["dg"], figures.Look(view=name, arrows=True), None, False).axes
    (arrows,) = (drawn for drawn in axes.collections if isinstance(drawn, Quiver))
    view = views.of_sphere(name, None)
    here, ahead = (view._beneath(arrows.X + step * arrows.U, arrows.Y + step * arrows.V)[1] for step in (0, 1e-8))
    lon, lat = sphere.lon_lat(here.T)
    wind = sphere.to_cartesian(lon, lat, *Lauter().exact(lon, lat, 0.125 * 86400)[1:]).T
    shown = (ahead - here) * (np.hypot(arrows.U, arrows.V) / np.linalg.norm(ahead - here, axis=1))[:, None]
    assert len(wind) > 400
    np.testing.assert_allclose(shown, wind, rtol=0, atol=TOLERANCES["u"])


def test_the_frames_of_an_animation_keep_no_earlier_overlays_and_one_scale(runs):
    frames = figures.frames(runs["latlon"], figures.Look(contours="u", arrows=True), None, False)
    drawn = [(len(f.axes[0].get_children()), f.axes[0].collections[-1].scale) for f in frames]
    assert drawn == drawn[:1] * 3


def test_triangles_interpolate_a_linear_function_exactly_and_average_coincident_points():
    random = np.random.default_rng(0)
    x, y = np.append(random.uniform(size=(2, 30)), [[0, 0, 1, 1], [0, 1, 0, 1]], axis=1)
    targets = np.append(random.uniform(size=(2, 50)), [[2], [2]], axis=1)
    weights = triangulated.weights(np.tile(in_space(x, y, False), (2, 1)), in_space(*targets, False), False)
    inside = np.minimum(targets, 1)
    np.testing.assert_allclose(weights @ np.append(x + 2 * y + 1, x + 2 * y - 1), inside[0] + 2 * inside[1])

"""`dycore plot` and `dycore export`. tests/io/output/test_readers.py opens the export with VTK."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import ROOT, python
from PIL import Image

import dycore
from dycore import cases, config, schemes
from dycore.cases.shallow_water.williamson2 import Williamson2
from dycore.cli import main
from dycore.grids import sphere
from dycore.grids.polygons import Polygons, in_space
from dycore.io.output import diagnostics_table
from dycore.io.output.stored import FinestCells, StoredRun
from dycore.io.run_folder import RunFolder
from dycore.parallel.partition import Partition
from dycore.plotting import configured, figures, maps, rasters, views

DAY = {"days": 1, "output_every": "12h"}
REFINED = {"levels": 3, "ratio": 2, "refine": "tracer", "threshold": 5, "alpha": 45}
RUNS = {
    "dg": ("williamson2", DAY | {"resolution": 4, "latlon": 3, "set": {"alpha": 45}}),
    "fv4": ("williamson2", DAY | {"scheme": "fv4", "resolution": 12}),
    "refined": ("williamson1", DAY | {"scheme": "fv4", "resolution": 12, "set": REFINED}),
    "few": ("williamson5", {"resolution": 3, "steps": 0, "fields": "bottom", "precision": "single", "compress": True}),
    "no-unit": ("deformational", {"resolution": 4, "latlon": 5}),
    "plane": ("plane-rotation", {"resolution": 4}),
    "bare": ("williamson2", {"resolution": 2, "steps": 1, "output_every": "never"}),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    top = tmp_path_factory.mktemp("runs")
    return {name: dycore.run(case, output=top / name, **options) for name, (case, options) in RUNS.items()}


@pytest.fixture
def stored(results):
    return lambda name: StoredRun(RunFolder(results[name].folder))


@pytest.fixture(autouse=True)
def _few_pixels(monkeypatch):
    monkeypatch.setattr(views, "PIXELS", 90)


def command(results, text):
    name, run, *options = text.split()
    shutil.copytree(results[run].folder, run)
    return main([name, run, *options])


@pytest.mark.parametrize(
    ("options", "file"),
    [
        ("few", "plot.png"),
        ("refined --patches --view globe --centre -80 10 --day 0.4", "plot-globe.png"),
        ("dg --field speed --view polar", "plot-speed-polar.png"),
        ("plane --error", "plot-error.png"),
        ("refined --grid", "plot-grid.png"),
        ("dg --ranks 7 --centre 0 0", "plot-7-ranks.png"),
        ("refined --histories", "plot-histories.png"),
        pytest.param("fv4 --arrows --contours depth", "plot.png", marks=pytest.mark.slow),
        ("dg --zonal-mean", "plot-zonal-mean.png"),
        ("refined --hovmoller -10 10", "plot-hovmoller.png"),
    ],
)
def test_each_kind_of_picture_is_drawn(options, file, results, capsys):
    assert command(results, f"plot {options}") == 0
    picture = Path(options.split()[0], file)
    assert capsys.readouterr().out == f"{picture}\n"
    assert np.array(Image.open(picture))[..., :3].std() > 12


def test_an_animation_has_a_frame_for_each_output_on_a_white_page(results):
    assert command(results, "plot refined --animate --patches") == 0
    with Image.open("refined/plot.gif") as animation:
        assert (animation.n_frames, animation.convert("RGB").getpixel((0, 0))) == (3, (255, 255, 255))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plot dg --field vorticty", "did you mean 'vorticity'?"),
        ("plot dg --view polr", "did you mean 'polar'?"),
        ("plot dg --centre 10 100", "latitude from -90 to 90"),
        ("plot dg --ranks 97", "at most 96 ranks"),
        ("plot dg --ranks 0", "--ranks must be above zero"),
        ("plot dg --grid --error", "--grid does not go with --error"),
        ("plot dg --animate --day 0", "--animate does not go with --day"),
        ("plot dg --animate --output a.png", "unknown picture format '.png'"),
        ("plot dg --error --field vorticity", "the exact solution of williamson2 has no vorticity"),
        ("plot few --error", "williamson5 has no exact solution"),
        ("plot few --animate", "one output time"),
        ("plot no-unit --error --day 3.5", "no exact solution at time 3.75; try --day 5"),
        ("plot plane --view globe", "is on the plane"),
        ("plot dg --contours hight", "has not stored a field 'hight'"),
        ("plot few --arrows", "has not stored the wind"),
        ("plot few --spectrum", "has not stored the wind"),
        ("plot bare --arrows", "bare has stored no fields"),
        ("plot dg --grid --arrows", "--grid does not go with --arrows"),
        ("plot dg --zonal-mean --view polar", "--zonal-mean does not go with --view"),
        ("plot dg --spectrum --field u", "--spectrum does not go with --field"),
        ("plot dg --hovmoller 0 0 --day 1", "--hovmoller does not go with --day"),
        ("plot dg --hovmoller 60 -30", "the southern first, not 60 -30"),
        ("plot dg --hovmoller 0 north", "--hovmoller must be a finite number"),
        ("plot few --hovmoller 0 0", "one output time"),
        ("plot plane --zonal-mean", "is on the plane"),
        ("plot dg --field u --output u.csv", "unknown picture format '.csv'"),
        ("plot dg --zonal-mean --output dg/diagnostics.csv", "holds the run's diagnostics"),
        ("plot bare --field depth", "bare has stored no fields"),
        ("export bare", "bare has stored no fields"),
    ],
)
def test_what_cannot_be_drawn_gets_one_line(text, message, results, capsys):
    assert command(results, text) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@given(st.sampled_from(["latlon", "polar", "globe"]), st.floats(-360, 360), st.floats(-90, 90))
def test_a_line_is_drawn_on_the_pixels_that_it_passes(name, lon, lat):
    view = views.of_sphere(name, views.Location(lon, lat))
    shown, positions = view.pixels
    left, right, bottom, top = view.extent
    row, column = np.nonzero(shown)
    x, y = (c[:, 0] for c in view._project(positions[:, None]))
    found = np.rint(
        [(y - bottom) / (top - bottom) * len(shown) - 0.5, (x - left) / (right - left) * len(shown.T) - 0.5]
    )
    np.testing.assert_array_equal(np.unique(found, axis=1), [row, column])


@pytest.mark.parametrize("name", ["latlon", "polar", "globe"])
def test_no_view_is_a_mirror_image(name):
    view = views.of_sphere(name, None)
    x, y, z = (view.image(values) for values in view.pixels[1].T)
    position = np.array([x, y, z])
    outward = sphere.dot(np.cross(np.gradient(position, axis=2), np.gradient(position, axis=1), axis=0), position)
    assert np.nanmin(outward) > 0


@pytest.mark.parametrize(("run", "alpha", "tolerance"), [("dg", 45, 6), ("fv4", 0, 170)])
def test_a_map_shows_the_field_where_it_is(run, alpha, tolerance, stored):
    """Interpolated from latlon.nc, or else cell by cell, where the height changes by up to 250 m across one."""
    view = views.of_sphere("globe", None)
    raster = rasters.Raster(stored(run), rasters.best_file(stored(run)), view)
    exact = Williamson2(alpha=alpha).exact(*sphere.lon_lat(view.pixels[1].T), 0)[0]
    image = raster.image(raster.values("surface_height", 0), 0)
    between_rows = np.abs(view.pixels[1][:, 2]) < np.sin(np.radians(88.5))
    np.testing.assert_allclose(image[view.pixels[0]][between_rows], exact[between_rows], atol=tolerance)


@pytest.mark.parametrize(
    ("run", "field"), [("dg", "depth"), ("fv4", "depth"), ("plane", "tracer"), ("no-unit", "tracer")]
)
def test_the_mapped_error_is_the_one_that_the_run_reports(run, field, results, stored):
    result = results[run]
    error = configured.ErrorRaster(stored(run), views.LatLon()).values(field, result.summary["days"])
    l2 = np.sqrt(error**2 @ result.area / ((result.fields[field] - error) ** 2 @ result.area))
    assert l2 == pytest.approx(result.summary["errors"]["l2"], rel=1e-9)


def test_the_finest_cells_are_the_models_own(results, stored):
    cells, result = FinestCells(stored("refined"), 1), results["refined"]
    assert set(cells.levels()) == {0, 1, 2}
    np.testing.assert_array_equal(cells.read("tracer"), result.fields["tracer"])
    np.testing.assert_array_equal(cells.positions(), in_space(result.lon, result.lat, True))
    np.testing.assert_allclose(cells.polygons().centres(), cells.positions(), atol=0.01)


@pytest.mark.slow
def test_the_drawn_partition_is_the_real_one():
    solved = {cases.find(name).equations.name: name for name in reversed(cases.CASES)}
    runs = [(solved[schemes.find(name).equations.name], {"scheme": name, "resolution": 11}) for name in schemes.SCHEMES]
    script = (
        "import json, sys, dycore; from dycore.parallel.world import connect\n"
        "runs = [dycore.run(c, **s, steps=0, output_every='never', quiet=True) for c, s in json.loads(sys.argv[1])]\n"
        "for counts in connect().gather([len(run.area) for run in runs]): print(*counts)"
    )
    real = np.loadtxt(python("-c", script, json.dumps(runs), ranks=5).stdout.splitlines()).T
    for (case, settings), counts in zip(runs, real, strict=True):
        configuration = config.configure(case, settings)
        owners = Partition(configuration.cost.blocks, 5).locate(configured.block_numbers(configuration))[0]
        assert np.bincount(owners).tolist() == counts.tolist(), settings


def test_borders_of_polygons_with_any_number_of_corners():
    x, y = np.array([[0, 1, 1, 0, 2, 1, 1], [0, 0, 1, 1, 0, 0, 1]], float)
    apart = Polygons(in_space(x, y, on_sphere=False), np.array([[0, 1, 2, 3], [5, 4, 6, -1]]))
    assert [len(apart.welded().borders(np.array(labels))) for labels in ([0, 0], [0, 1])] == [5, 6]
    assert len(apart.borders(np.array([0, 0]))) == 7
    np.testing.assert_allclose(apart.centres()[1], [4 / 3, 1 / 3, 0])


def test_distances_give_the_shape_of_an_ellipsoid(stored):
    cells, axes = FinestCells(stored("fv4"), 0), np.array([1.5, 1.5, 1])
    steepest, cell = (1.5 - 1 / 1.5) / 2, np.pi / 2 / 12  # of the logarithm of the distance; in radians
    shaped = cells.polygons().stretched(1 / np.linalg.norm(cells.positions() / axes, axis=1))
    np.testing.assert_allclose(np.linalg.norm(shaped.vertices / axes, axis=1), 1, atol=steepest * cell / 4)


@pytest.mark.parametrize(
    ("values", "difference", "expected"),
    [
        ([-0.01, 1], False, ("viridis", -0.01, 1)),
        ([-3, 1], False, ("RdBu_r", -3, 3)),
        ([1, 2], True, ("RdBu_r", -2, 2)),
        ([0, 0], True, ("RdBu_r", -1, 1)),
        ([100, 100 + 1e-13], False, ("viridis", 99, pytest.approx(101))),
    ],
)
def test_colours_diverge_about_zero_for_fields_of_both_signs(values, difference, expected):
    assert maps.colours_for([np.array(values)], difference)[:3] == expected


def test_pictures_carry_names_units_and_times(stored):
    (axes,) = figures.one_map(stored("dg"), figures.Look(day=0.4), "u", False).axes
    assert "day 0.5\neastward wind" in axes.get_title("left")
    assert axes.images[0].colorbar.ax.get_ylabel() == "m s⁻¹"
    conservation, errors, _ = figures.histories(stored("no-unit")).axes
    assert (conservation.get_xlabel(), [line.get_label() for line in errors.lines]) == ("time", ["l1", "l2", "linf"])
    table = diagnostics_table.read(stored("no-unit").folder.diagnostics)
    assert errors.lines[1].get_ydata()[-1] == table["l2"][-1]


def test_the_export_lists_its_files_and_holds_the_cells(results):
    assert command(results, "export refined --day 1 --output there") == 0
    (entry,) = ElementTree.parse("there/history.pvd").iter("DataSet")
    header, _, data = Path("there", entry.get("file")).read_bytes().partition(b'<AppendedData encoding="raw">_')
    array = ElementTree.fromstring(header + b"</VTKFile>").find(".//CellData/*[@Name='tracer']")
    values = np.frombuffer(data, "<f8", int(array.get("NumberOfTuples")), int(array.get("offset")) + 8)
    assert entry.get("timestep") == "1.0"
    np.testing.assert_array_equal(values, results["refined"].fields["tracer"])


def test_the_commands_of_the_manual_work():
    lines = re.search(r"```\n(.*?)```", (ROOT / "docs/pictures.md").read_text(), re.DOTALL)[1].splitlines()
    assert [main(line.split()[1:]) for line in lines] == [0] * len(lines)

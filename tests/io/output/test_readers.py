"""Our files in the programs that users read them with. scripts/readers.sh installs those."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import netCDF4
import numpy as np
import pytest
from launching import ROOT, TIMEOUT, variables
from physics_cases import HYBRID

import dycore
from dycore.cli import main
from dycore.io.output import diagnostics_table

READERS = Path(os.environ.get("DYCORE_TEST_READERS") or Path(sys.prefix) / "readers")

pytestmark = pytest.mark.skipif(not READERS.exists(), reason="`make test` installs the readers")

HALF_DAY = {"days": 0.5, "output_every": "6h", "latlon": 5}
REFINED = {"levels": 3, "ratio": 2, "refine": "tracer", "threshold": 5, "alpha": 45}
RUNS = {
    "dg": ("williamson2", HALF_DAY | {"resolution": 6, "set": {"alpha": 45}}),
    "packed": ("williamson2", HALF_DAY | {"resolution": 6, "compress": True, "precision": "single"}),
    "fv4": ("williamson2", HALF_DAY | {"scheme": "fv4", "resolution": 16}),
    "refined": ("williamson1", HALF_DAY | {"scheme": "fv4", "resolution": 16, "set": REFINED}),
    "rkdleg": ("williamson2", HALF_DAY | {"scheme": "rkdleg", "resolution": 5}),
    "transport": ("williamson1", HALF_DAY | {"resolution": 8}),
    "no unit": ("deformational", {"resolution": 6, "latlon": 5}),
    "plane": ("plane-rotation", {"resolution": 6}),
}

# The checker objects to the very form that section 7.1 of CF prescribes for the bounds of a parametric coordinate.
FALSE_ALARMS = (
    "* 'layer_bnds' has attr 'formula_terms' with value",
    "* hyam_bnds's spatio-temporal dimensions are not in the recommended order",
    "* hybm_bnds's spatio-temporal dimensions are not in the recommended order",
)


class Run:
    def __init__(self, result):
        self.result, self.folder = result, result.folder
        self.history, self.latlon = result.folder / "history.nc", result.folder / "latlon.nc"
        self.table = diagnostics_table.read(result.folder / "diagnostics.csv")
        with netCDF4.Dataset(self.history) as data:
            self.main = data.main_field  # in these runs its integral is the mass
            self.rounding = 1e-13 if data[self.main].dtype == np.float64 else 1e-7
            self._plain_time = data["time"].units == "1"

    def is_dated(self, path):
        return path == self.latlon or not self._plain_time


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return [Run(dycore.run(case, output=tmp_path_factory.mktemp("run"), **options)) for case, options in RUNS.values()]


@pytest.fixture(scope="module")
def on_sphere(runs):
    return [run for run in runs if run.latlon.exists()]


def call(*words, status=0):
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT, env=os.environ | {"PYTHONPATH": ""})
    assert done.returncode == status, done.stdout + done.stderr
    return done


def read(reader, paths):
    if not any(READERS.glob(f"lib/*/site-packages/{reader}-*")):
        pytest.skip(f"`make test-slow` installs {reader}")
    call(READERS / "bin/python", ROOT / "tests/support/readers.py", reader, "found.npz", *paths)
    with np.load("found.npz") as found:
        return [{n.partition(".")[2]: found[n] for n in found if n.startswith(f"{k}.")} for k in range(len(paths))]


def cdo(*words):
    done = call("cdo", "-s", *words)
    assert not done.stderr
    return done.stdout.split()


def days(dates):
    return (np.array(dates, "datetime64") - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")


def test_latlon_passes_a_strict_cf_check(on_sphere):
    checker = READERS / "bin/compliance-checker"
    report = call(checker, "--test=cf:1.8", "--criteria=strict", *(run.latlon for run in on_sphere)).stdout
    assert report.count("All tests passed!") == len(on_sphere)


def test_layers_pressure_levels_means_and_stations_pass_that_check_and_open_in_cdo():
    settings = {"resolution": 2, "days": 0.125, "latlon": 10, "zonal_means": 10, "set": HYBRID}
    fields = "u,v,temperature,omega,geopotential_height,potential_vorticity,stream_function,u_mean,u_variance"
    layers = dycore.run("baroclinic-wave", **settings).folder
    levels = dycore.run("baroclinic-wave", pressure_levels="500,700", fields=fields, **settings).folder
    paths = [
        dycore.run(resolution=2, steps=2, stations="a:0,0").folder / "stations.nc",
        *(levels / name for name in ("latlon.nc", "zonal.nc")),
    ]
    report = call(READERS / "bin/compliance-checker", "--test=cf:1.8", "--criteria=strict", *paths).stdout
    assert report.count("All tests passed!") == len(paths)
    for name in ("latlon.nc", "zonal.nc"):
        done = call(READERS / "bin/compliance-checker", "--test=cf:1.8", "--criteria=strict", layers / name, status=1)
        messages = [line for line in done.stdout.splitlines() if line.startswith("* ")]
        assert len(messages) == len(FALSE_ALARMS)
        assert all(message.startswith(start) for message, start in zip(sorted(messages), FALSE_ALARMS, strict=True))
    for folder in (layers, levels):
        cdo("selname,u", folder / "latlon.nc", "wind.nc")  # with layers, it brings the surface pressure along
        np.testing.assert_array_equal(variables("wind.nc")["u"].ravel(), variables(folder / "latlon.nc")["u"].ravel())
    of_surface, *of_layers = map(float, cdo("showlevel", "-selname,u", layers / "history.nc"))
    np.testing.assert_allclose([of_surface, *of_layers], [0, *variables(layers / "history.nc")["layer"]], rtol=1e-8)


@pytest.mark.parametrize("more", [{"layers": 8}, {"set": HYBRID, "compress": True}], ids=["sigma", "hybrid"])
def test_cdo_interpolates_the_layers_to_a_pressure_level(more):
    path = dycore.run("baroclinic-wave", resolution=2, days=0.25, latlon=10, **more).folder / "latlon.nc"
    cdo("ml2pl,50000", path, "level.nc")
    stored, found = variables(path), variables("level.nc")
    # cdo takes a layer's pressure to lie halfway between its interfaces, and interpolates linearly in the pressure.
    interfaces = stored["hyai"] + stored["hybi"] * stored["surface_pressure"].reshape(-1, 1)
    columns = np.moveaxis(stored["u"], 1, -1).reshape(len(interfaces), -1)
    expected = [np.interp(5e4, (p[1:] + p[:-1]) / 2, u) for p, u in zip(interfaces, columns, strict=True)]
    assert found["plev"].tolist() == [5e4]
    np.testing.assert_allclose(found["u"].ravel(), expected, atol=1e-9)


def test_cdo_finds_the_times_and_the_global_means(on_sphere):
    for run in on_sphere:
        mean = run.table["mass"] / run.result.area.sum()
        for path, tolerance in ((run.latlon, 5e-3), (run.history, run.rounding)):
            if run.is_dated(path):
                np.testing.assert_allclose(days(cdo("showtimestamp", path)), run.table["time"])
                found = cdo("outputf,%.17g", "-fldmean", f"-selname,{run.main}", path)
                np.testing.assert_allclose(np.array(found, float), mean, rtol=tolerance, err_msg=path)


def test_ncks_cuts_by_date_and_location(runs, on_sphere):
    for run in on_sphere:
        call("ncks", "-O", "-d", "time,2000-01-01 03:00:00,", "-d", "lat,0.,30.", "-v", run.main, run.latlon, "cut.nc")
        np.testing.assert_array_equal(variables("cut.nc")[run.main], variables(run.latlon)[run.main][1:, 18:24])
    for run in runs:
        call("ncks", "-O", "-d", "time,-1", "-v", run.main, run.history, "cut.nc")
        np.testing.assert_array_equal(variables("cut.nc")[run.main], variables(run.history)[run.main][-1:])


def test_xarray_decodes_the_time(runs):
    files = [(run, path) for run in runs for path in (run.history, run.latlon) if path.exists()]
    for (run, path), found in zip(files, read("xarray", [path for _, path in files]), strict=True):
        np.testing.assert_allclose(days(found["time"]) if run.is_dated(path) else found["time"], run.table["time"])
        np.testing.assert_array_equal(found["main"], variables(path)[run.main][-1])


@pytest.mark.slow
def test_uxarray_finds_the_mesh_and_the_models_own_integrals(runs):
    levels = sorted(path for run in runs for path in run.folder.glob("levels/*.nc"))
    assert levels
    paths = [*(run.history for run in runs), *levels]
    found = read("uxarray", paths)
    for run, seen in zip(runs, found, strict=False):
        np.testing.assert_allclose(seen["integral"], run.table["mass"], rtol=run.rounding)
        if "areas" in seen:
            assert seen["areas"].sum() == pytest.approx(4 * np.pi, rel=1e-6)
    for path, seen in zip(paths, found, strict=True):
        stored = variables(path)
        np.testing.assert_array_equal(seen["corners"], (stored["corners"] >= 0).sum(axis=1))
        if "areas" in seen:
            np.testing.assert_allclose(seen["areas"] / seen["areas"].sum(), stored["area"] / stored["area"].sum(), 0.03)


@pytest.mark.slow
def test_vtk_reads_the_export(runs):
    last = []
    for run in runs:
        assert main(["export", str(run.folder)]) == 0
        listed = ElementTree.parse(run.folder / "paraview/history.pvd").findall("Collection/DataSet")
        assert [float(entry.get("timestep")) for entry in listed] == run.table["time"].tolist()
        last.append(run.folder / "paraview" / listed[-1].get("file"))
    for run, found in zip(runs, read("vtk", last), strict=True):
        result = run.result
        assert found["time"] == run.table["time"][-1]
        np.testing.assert_array_equal(found["main"], result.fields[run.main].astype(found["main"].dtype))
        np.testing.assert_array_equal(found["area"], result.area)
        surface = 4 * np.pi if run.latlon.exists() else result.area.sum()
        np.testing.assert_allclose(found["Area"] / surface, result.area / result.area.sum(), rtol=0.03)
        if "u" in result.fields:
            northward = found["wind"][:, 2] - result.fields["v"] * np.cos(np.radians(result.lat))
            assert np.abs(northward).max() < 1e-5
            np.testing.assert_allclose(np.linalg.norm(found["wind"], axis=1), np.hypot(found["u"], found["v"]), 1e-6)

"""Orography from a file: averaged, smoothed, scaled, and read in pieces."""

import tempfile
import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from archives import TRUTH, lat_axis, layouts, lon_axis, start, write_flow, write_orography
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import assert_same_results, dycore_cli, error_line

import dycore
from dycore.grids import sphere
from dycore.io.input import cell_means, orography, quantities
from dycore.io.input.choice import Choice
from dycore.io.input.maps import Map, Source

RANDOM = np.random.default_rng(0)
LON = np.append(RANDOM.uniform(0, 2 * np.pi, 60), [0, 1, 2, 3, 0, 2 * np.pi])
LAT = np.append(np.arcsin(RANDOM.uniform(-1, 1, 60)), [np.pi / 2, -np.pi / 2, 1.55, -1.52, 0.3, 0.3])


def rough(lon, lat):
    return np.round(300 + 400 * np.sin(3 * lon + 5 * lat) * np.cos(lat) + 200 * np.sin(41 * lon) * np.cos(53 * lat))


def land(path, degrees):
    found = Map(Source(Path(path)), quantities.orography(TRUTH.gravity), Choice({}))
    return orography.land(found, np.radians(degrees), smoothing=0, fill_holes=False, raw=False)


def test_the_orography_is_the_weighted_mean_of_the_land_in_a_disc():
    lon, lat = np.radians(np.meshgrid(np.arange(0.25, 360, 0.5), np.arange(-89.75, 90, 0.5)))
    heights, places, expected = rough(lon, lat).clip(min=0), sphere.position(lon, lat), []
    for centre in sphere.position(LON, LAT).T:
        weights = (1 - (1 - sphere.dot(places, centre)) / (1 - np.cos(np.radians(1.2 * 6)))).clip(min=0) ** 3
        expected.append(np.average(heights, weights=weights * np.cos(lat)))
    # Gathering the file into cells first widens the weight by a twentieth, of orography that is up to 900 m high.
    np.testing.assert_allclose(land(write_orography(rough, 0.5), 6)(LON, LAT), expected, atol=9)


def test_ridges_finer_than_the_grid_leave_their_mean_and_the_sea_floor_counts_as_zero():
    path = write_orography(lambda lon, lat: np.where(np.sin(180 * lon) * np.sin(180 * lat) > 0, 800.0, -5000.0))
    result = start(file=write_flow(), topography=path)
    np.testing.assert_allclose(result.fields["bottom"], 400, atol=2)
    assert np.ptp(start(file="flow.nc", topography=path, raw=True).fields["bottom"]) > 400


@pytest.mark.parametrize("spacing", [0.5, 6])
def test_smoothing_keeps_the_volume_and_scaling_scales_it(spacing):
    def hill(lon, lat):
        return 900 * np.exp(25 * (sphere.dot(sphere.position(lon, lat), sphere.position(0.05, 1.4)) - 1))

    files = {"file": write_flow(), "topography": write_orography(hill, spacing)}
    result = start(resolution=8, topography_smoothing=3000, topography_scale=0.5, **files)
    mean = np.average(result.fields["bottom"], weights=result.area)
    assert mean == pytest.approx(0.5 * 900 / 50, rel=0.01)
    area = np.linspace(0, 1, 1000)  # of a disc around the summit, as a part of the whole
    summit = np.average(450 * np.exp(-25 * area * (1 - np.cos(3000 / 6371))), weights=(1 - area) ** 3)
    assert result.fields["bottom"].max() == pytest.approx(summit, rel=0.04)


@settings(max_examples=15)
@given(layouts(np.arange(1, 360, 2.0), np.arange(-89, 90, 2.0)), st.sampled_from(["i2", "f4"]), st.booleans())
def test_any_layout_is_bitwise_equal_to_the_clean_file(axes, kind, compressed):
    with tempfile.TemporaryDirectory() as folder:
        clean = write_orography(rough, 2, Path(folder, "clean.nc"))
        awkward = write_orography(rough, path=Path(folder, "awkward.nc"), axes=axes, kind=kind, zlib=compressed)
        np.testing.assert_array_equal(land(awkward, 5)(LON, LAT), land(clean, 5)(LON, LAT))


def test_a_point_is_bitwise_reproducible_alone_and_after_its_tiles_were_dropped(monkeypatch):
    together = land(write_orography(rough), 2)(LON, LAT)
    monkeypatch.setattr(cell_means, "MAX_TILES", 1)
    heights = land("orography.nc", 2)
    np.testing.assert_array_equal([heights(LON[[k]], LAT[[k]])[0] for k in range(50, 66)], together[50:])


def test_of_billions_of_points_only_those_around_are_read_and_in_small_pieces():
    with netCDF4.Dataset("gebco.nc", "w") as data:
        for name, size in (("lon", 86400), ("lat", 43200)):
            data.createDimension(name, size)
            data.createVariable(name, "f8", (name,))[:] = (np.arange(size) + 0.5 - size / 2) / 240
        elevation = data.createVariable("elevation", "i2", ("lat", "lon"), zlib=True, chunksizes=(600, 600))
        elevation.units = "m"
        elevation[21400:25000, 43200:46800] = np.full((3600, 3600), 1234, "i2")  # the rest is missing
    tracemalloc.start()
    heights = land("gebco.nc", 0.5)
    assert heights(*np.radians([[5.0, 9], [6, 3]])) == pytest.approx(1234)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # the window under one tile is 75 MB
    with pytest.raises(dycore.InputError, match="missing values, as at longitude"):
        heights(*np.radians([[100.0], [50]]))


def island(lon, lat):
    return np.where((np.abs(lat) < np.radians(30)) & (np.cos(lon) > np.cos(np.radians(40))), 500.0, np.nan)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (None, "missing values, as at longitude"),
        ([lat_axis(np.arange(-29.5, 30)), lon_axis(np.arange(-39.5, 40))], "covers only longitudes -39.5 to 39.5"),
    ],
    ids=["holes", "regional"],
)
def test_what_orography_leaves_out_is_sea_on_request(axes, message):
    files = {"file": write_flow(), "topography": write_orography(island, axes=axes)}
    with pytest.raises(dycore.InputError, match=f"{message}.*fill_holes=true"):
        start(**files)
    whole = write_orography(lambda lon, lat: np.nan_to_num(island(lon, lat)), path="whole.nc")
    expected = start(file="flow.nc", topography=whole).fields["bottom"]
    np.testing.assert_allclose(start(fill_holes=True, **files).fields["bottom"], expected, atol=1e-9)
    assert expected.max() == pytest.approx(500)


@pytest.mark.parametrize(
    ("factor", "attributes", "parameters"),
    [
        (TRUTH.gravity, {"units": "m+2 s-2"}, {}),
        (-1, {"units": "meters", "positive": "down"}, {}),
        (1e-3, {}, {"topography_units": "km"}),
    ],
)
def test_orography_may_be_a_geopotential_or_a_depth(factor, attributes, parameters):
    path = write_orography(lambda lon, lat: factor * 300 + 0 * lon, 3, attributes=attributes)
    np.testing.assert_allclose(start(file=write_flow(), topography=path, **parameters).fields["bottom"], 300)


def test_three_ranks_are_bitwise_equal_to_one():
    files = {"file": write_flow(), "topography": write_orography(rough, 0.5)}
    alone = dycore.run("from-file", resolution=9, steps=2, set=files)
    dycore_cli("run", alone.folder / "run.toml", "--output", "three", ranks=3)
    assert_same_results(Path("three"), alone.folder)


@pytest.mark.slow
def test_a_hole_that_one_rank_meets_ends_all_with_one_message():
    write_orography(lambda lon, lat: np.where(np.hypot(lon - 3, lat + 1) < 0.02, np.nan, 0))
    done = dycore_cli("run", "from-file", "--set", f"file={write_flow()}", "topography=orography.nc", ranks=3, status=2)
    assert "missing value" in error_line(done)

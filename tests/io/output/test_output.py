import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import summary, variables

import dycore
from dycore import config
from dycore.cases.shallow_water.williamson2 import Williamson2
from dycore.driver.stepping.schedule import Schedule, fit_step
from dycore.grids import regular, sphere
from dycore.grids.elements import ElementGrid
from dycore.io import shared_file
from dycore.io.output import diagnostics_table

FIELDS = ("depth", "surface_height", "bottom", "u", "v", "vorticity")


def test_the_summary_has_the_documented_keys():
    result = dycore.run("williamson2", resolution=3, steps=4)
    found = summary(result.folder)
    assert found == result.summary
    assert (found["points"], found["rhs_evaluations"], found["ranks"]) == (6 * 9 * 16, 32, 1)
    assert found["ns_per_point_rhs"] == pytest.approx(1e9 * found["seconds"]["stepping"] / found["points"] / 32)
    assert (found["min"], found["max"]) == (
        result.fields["surface_height"].min(),
        result.fields["surface_height"].max(),
    )
    assert found["errors"].keys() >= {"l1", "l2", "linf"}
    assert found["drift"].keys() == {"mass", "energy", "enstrophy"}
    assert found["seconds"].keys() == {"setup", "stepping", "halo", "reductions", "io"}
    assert found["peak_memory_mb"] > 10


def test_the_history_gives_the_diagnostics():
    result = dycore.run("williamson2", resolution=4, days=1.1, output_every="12h")
    history, table = variables(result.folder / "history.nc"), diagnostics_table.read(result.folder / "diagnostics.csv")
    assert history["time"].tolist() == table["time"].tolist() == [0, 0.5, 1, 1.1]
    depth, area = history["depth"], history["area"]
    error = depth - depth[0]
    kinetic = (history["u"] ** 2 + history["v"] ** 2) / 2
    absolute_vorticity = history["vorticity"] + 2 * 7.292e-5 * np.sin(np.radians(history["lat"]))
    expected = {
        "mass": depth @ area,
        "energy": (depth * (kinetic + 9.80616 * depth / 2)) @ area,
        "enstrophy": absolute_vorticity**2 / (2 * depth) @ area,
        "l1": np.abs(error) @ area / (depth[0] @ area),
        "l2": np.sqrt(error**2 @ area / (depth[0] ** 2 @ area)),
        "linf": np.abs(error).max(axis=1) / depth[0].max(),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, rtol=1e-13, err_msg=name)
    np.testing.assert_array_equal(depth[-1], result.fields["depth"])


def test_the_history_mesh_is_closed_and_its_polygons_have_the_points_areas():
    history = variables(dycore.run(resolution=5, steps=0).folder / "history.nc")
    corners = history["corners"]
    sides = {(a, b) for row in corners.tolist() for a, b in zip(row, row[1:] + row[:1], strict=True)}
    assert len(sides) == corners.size
    assert sides == {(b, a) for a, b in sides}
    a, b, c, d = np.moveaxis(
        sphere.position(*np.radians([history["vertex_lon"], history["vertex_lat"]]))[:, corners], 2, 0
    )
    outward = sphere.position(*np.radians([history["lon"], history["lat"]]))
    area = sphere.dot(np.cross(c - a, d - b, axis=0), outward) / 2 * 6.37122e6**2
    np.testing.assert_allclose(area, history["area"], rtol=0.03)


def test_latlon_has_the_schemes_order_up_to_the_poles():
    result = dycore.run("williamson2", resolution=8, degree=7, steps=0, latlon=1, set={"alpha": 90})
    grid, case = variables(result.folder / "latlon.nc"), Williamson2(alpha=90)
    assert (grid["lon"][[0, -1]].tolist(), grid["lat"][[0, -1]].tolist()) == ([0.5, 359.5], [-89.5, 89.5])
    assert set(FIELDS) <= grid.keys()
    lon, lat = np.radians(np.meshgrid(grid["lon"], grid["lat"]))
    for name, exact in zip(("surface_height", "u", "v"), case.exact(lon, lat, 0), strict=True):
        np.testing.assert_allclose(grid[name][0], exact, atol=1e-8 * np.abs(exact).max())
    vorticity = case.coriolis(lon, lat) * 2 * np.pi / (12 * 86400) / case.rotation
    np.testing.assert_allclose(grid["vorticity"][0], vorticity, atol=1e-12)


def test_never_writes_no_fields_and_changes_nothing_else():
    plain, bare = (dycore.run(resolution=3, days=2, output_every=every) for every in (None, "never"))
    assert bare.summary["state_hash"] == plain.summary["state_hash"]
    assert (bare.folder / "diagnostics.csv").read_text() == (plain.folder / "diagnostics.csv").read_text()
    assert not (bare.folder / "history.nc").exists()


def test_small_pieces_and_the_format_for_huge_files_change_no_value(monkeypatch):
    plain = dycore.run(resolution=3, days=2)
    monkeypatch.setattr(shared_file, "PIECE_VALUES", 50)
    monkeypatch.setattr(shared_file, "CLASSIC_VARIABLE_BYTES", 0)
    other = dycore.restart(dycore.run(resolution=3, days=1).folder, days=2)
    assert (other.folder / "history.nc").read_bytes().startswith(b"CDF\x05")
    np.testing.assert_equal(variables(other.folder / "history.nc"), variables(plain.folder / "history.nc"))


@given(st.floats(3, 5000), st.sampled_from(["10m", "7h", "1d", "3d", "0.1d"]), st.integers(1, 40))
def test_the_default_step_lands_on_every_output_whatever_the_length(longest, every, outputs):
    interval = config.configure(None, {"output_every": every}).output_seconds
    setup = config.configure(None, {"output_every": every, "days": outputs * interval / 86400})
    dt = fit_step(setup, longest)
    assert dt <= longest
    assert dt == fit_step(config.configure(None, {"output_every": every, "steps": 1}), longest)
    schedule, step = Schedule(setup, dt), 0
    for output in range(1, outputs + 1):
        step = schedule.next_output(step)
        assert schedule.time(step) == output * interval
    assert (step, schedule.outputs) == (schedule.steps, outputs + 1)


def test_a_given_step_is_kept_and_outputs_follow_at_the_next_one():
    result = dycore.run(resolution=2, dt=1000, output_every="1h", days=0.125)
    times = diagnostics_table.read(result.folder / "diagnostics.csv")["time"] * 86400
    assert times == pytest.approx([0, 4000, 8000, 10800])


@pytest.mark.parametrize("margins", [(-2.0, 1.5), (-2.0,)])
def test_a_cap_that_misses_some_of_a_ranks_points_is_widened(monkeypatch, margins):
    def sampled():
        return variables(dycore.run(resolution=2, steps=0, latlon=10).folder / "latlon.nc")["u"]

    expected = sampled()
    monkeypatch.setattr(regular, "CAP_MARGINS", margins)
    np.testing.assert_array_equal(sampled(), expected)


def test_a_point_that_no_rank_owns_is_never_written(monkeypatch):
    owns = ElementGrid.owns
    monkeypatch.setattr(ElementGrid, "owns", lambda grid, lon, lat: owns(grid, lon, lat) & (lat < 1.2))
    with pytest.raises(dycore.DycoreError, match=r"no rank owns longitude 15\.0, latitude 75\.0"):
        dycore.run(resolution=2, steps=1, latlon=30, output="out")

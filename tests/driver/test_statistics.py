"""Every statistic in every file is that statistic of the file's own records."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import ROOT, assert_same_results, variables
from physics_cases import HYBRID

import dycore

OF_AIR = [
    "u",
    "v",
    "temperature",
    "geopotential_height",
    "omega",
    "surface_pressure",
    "pressure",
    "potential_temperature",
    "kinetic_energy",
]
OF_WATER = ["u", "v", "depth", "vorticity", "potential_vorticity", "stream_function"]


def assert_statistics_are_those_of_the_records(case, first, second, dt, **options):
    names = {
        f"{first}_mean": (first,),
        f"{first}_variance": (first, first),
        f"{first}_{second}_covariance": (first, second),
    }
    with tempfile.TemporaryDirectory() as folder:
        options |= {"dt": dt, "steps": 6, "quiet": True}
        dycore.run(
            case, output=f"{folder}/means", output_every=3 * dt, fields=[*names], latlon=15, zonal_means=30, **options
        )
        for spacing in (15, 30):
            dycore.run(
                case, output=f"{folder}/{spacing}", output_every=dt, fields=[first, second], latlon=spacing, **options
            )
        for file, source in [("history", "15/history"), ("latlon", "15/latlon"), ("zonal", "30/latlon")]:
            found, records = variables(Path(folder, "means", f"{file}.nc")), variables(Path(folder, f"{source}.nc"))
            for name, fields in names.items():
                samples = [records[field][4:] for field in fields]
                scale = np.prod([np.abs(each).max() for each in samples])
                if len(samples) == 2:
                    a, b = sorted((each - each.mean(axis=0) for each in samples), key=np.ndim)
                    # A departure is known to the rounding of the field itself.
                    spreads = [np.ptp(each, axis=0).max() + 1e-3 * np.abs(each).max() for each in samples]
                    scale = spreads[0] * spreads[1]
                    samples = [(a[:, None] if a.ndim < b.ndim else a) * b]
                expected = samples[0].mean(axis=0)
                expected = expected.mean(axis=-1, keepdims=True) if file == "zonal" else expected
                np.testing.assert_allclose(
                    found[name][2], expected, rtol=0, atol=1e-11 * scale, err_msg=f"{file}: {name}"
                )


@settings(max_examples=14)
@given(
    st.sampled_from(OF_AIR),
    st.sampled_from(OF_AIR),
    st.sampled_from([None, "250,500,1000"]),
    st.sampled_from([{}, HYBRID]),
    st.integers(2, 4),
)
def test_with_layers_and_on_pressure_levels(first, second, levels, hybrid, degree):
    options = {"resolution": 1, "layers": 4, "degree": degree, "pressure_levels": levels, "set": hybrid}
    assert_statistics_are_those_of_the_records("baroclinic-wave", first, second, 2400, **options)


@settings(max_examples=10)
@given(
    st.sampled_from(OF_WATER),
    st.sampled_from(OF_WATER),
    st.sampled_from([("dg", 2), ("rkdleg", 3), ("fv4", 8), ("mmf", 1)]),
)
def test_in_shallow_water_that_flows_over_the_poles(first, second, grid):
    assert_statistics_are_those_of_the_records("cross-polar", first, second, 300, scheme=grid[0], resolution=grid[1])


def test_to_xarray_turns_second_moments_of_the_wind_at_the_poles():
    names = ["u_variance", "u_v_covariance", "v_depth_covariance"]
    options = {"resolution": 6, "days": 1, "output_every": "1d", "sample_every": "2h", "fields": names}
    exact = dycore.run("cross-polar", latlon=2, **options)
    interpolated = dycore.run("cross-polar", **options).to_xarray(*names, latlon=2)
    for name in names:
        expected = variables(exact.folder / "latlon.nc")[name][-1]
        np.testing.assert_array_equal(exact.to_xarray(name, latlon=2)[name], expected)
        for polar in (slice(5), slice(-5, None)):
            assert np.abs(interpolated[name][polar] - expected[polar]).max() < 0.03 * np.abs(expected[polar]).max()
    assert interpolated["u_variance"].min() >= 0


@pytest.mark.parametrize("options", [{"dt": 2400}, {"dt": 2500}, {"dt": 2400, "sample_every": "8h"}])
def test_the_means_of_an_extended_run_do_not_overlap(options):
    options = options | {"resolution": 2, "output_every": "1d", "fields": "u_mean"}
    whole = variables(dycore.run("galewsky", days=2, **options).folder / "history.nc")
    first = dycore.run("galewsky", days=1.5, **options)
    with dycore.Model.load(first.folder) as model:
        np.testing.assert_array_equal(model.fields("u_mean")["u_mean"], first.fields["u_mean"])
    parts = variables(dycore.restart(first.folder, days=2).folder / "history.nc")
    starts, ends = parts["time_bounds"].T
    np.testing.assert_array_equal(starts[1:], ends[:-1])
    combined = np.average(parts["u_mean"][2:], axis=0, weights=(ends - starts)[2:])
    exact = options["dt"] == 2400 and "sample_every" not in options  # the two runs then have the same samples
    np.testing.assert_allclose(combined, whole["u_mean"][2], atol=1e-11 if exact else 3)


def test_a_period_that_a_run_of_format_2_had_begun_is_finished_and_the_next_is_exact():
    old = Path(shutil.copytree(ROOT / "tests/stored/format-2-dg-means", "old"))
    (old / "checkpoint.previous.nc").replace(old / "checkpoint.nc")
    (old / "summary.json").unlink()
    before = variables(old / "latlon.nc")
    dycore.restart(old, days=0.75)
    after, repeated = variables(old / "latlon.nc"), variables(dycore.run(old / "run.toml").folder / "latlon.nc")
    for name in ("u_mean", "u_temperature_covariance"):
        np.testing.assert_allclose(after[name][:3], before[name], rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(after[name][3], repeated[name][3], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("scheme", ["dg", "mmf"])
def test_statistics_on_a_regular_grid_pass_through_a_restart(scheme):
    options = {"scheme": scheme, "resolution": 2, "dt": 300, "steps": 9, "latlon": 30, "fields": "u_v_covariance"}
    dycore.run("cross-polar", output="whole", **options)
    dycore.run("cross-polar", output="parts", walltime="0.001s", **options)
    assert 0 < dycore.restart("parts").summary["first_step"] < 9
    assert_same_results(Path("parts"), Path("whole"))

"""Runs with many stations: their memory, and their restart."""

import tracemalloc

import numpy as np
import pytest
from launching import assert_same_results, dycore_cli, summary, variables

import dycore
from dycore import config
from dycore.config import settings_file
from dycore.driver import planning
from dycore.io.output import stations
from dycore.parallel import memory


def places(count):
    return np.random.default_rng(0).uniform([0, -90], [360, 90], (count, 2)).tolist()


@pytest.mark.parametrize(("count", "steps", "fields"), [(500, 60, None), (5000, 2, "omega")])
def test_the_dry_run_counts_the_memory_of_the_stations(count, steps, fields, monkeypatch):
    monkeypatch.setattr(stations, "BUFFER_BYTES", 1 << 20, raising=False)
    settings = {"resolution": 1, "dt": 100, "steps": steps, "stations": places(count), "fields": fields}
    dycore.run("held-suarez", resolution=1, steps=1, stations="0,0")  # so that no import is counted
    tracemalloc.start()
    dycore.run("held-suarez", **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    planned = planning.plan(config.configure("held-suarez", settings), 1).bytes_per_rank - planning.IDLE_BYTES
    assert planned / 3 < peak < planned


def test_stations_that_cannot_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda ranks: 4e7)
    dycore.run("held-suarez", resolution=1, steps=1, stations=places(10))
    with pytest.raises(dycore.InputError, match="fewer stations"):
        dycore.run("held-suarez", resolution=1, steps=1, stations=places(20_000))


def test_the_size_of_the_buffer_changes_no_value(monkeypatch):
    settings = {"resolution": 2, "steps": 7, "stations": places(5)}
    at_once = dycore.run(**settings).folder
    monkeypatch.setattr(stations, "BUFFER_BYTES", 1)
    assert_same_results(dycore.run(**settings).folder, at_once)


def test_a_run_whose_settings_take_over_a_megabyte_is_restarted():
    folder = dycore.run(resolution=1, steps=1, stations=places(30_000)).folder
    assert (folder / "run.toml").stat().st_size > 1 << 20
    dycore.restart(folder, steps=2)
    assert variables(folder / "stations.nc")["depth"].shape == (3, 30_000)


def test_stations_that_a_restart_could_not_read_back_are_refused(monkeypatch):
    monkeypatch.setattr(settings_file, "MAX_BYTES", 10_000)
    dycore.restart(dycore.run(resolution=1, steps=1, stations=places(100)).folder, steps=2)
    with pytest.raises(dycore.InputError, match=r"run\.toml.*fewer stations"):
        dycore.run(resolution=1, steps=1, stations=places(300))


@pytest.mark.slow
def test_the_buffer_is_written_alike_on_any_rank_count(tmp_path):
    text = " ".join(f"{lon:.2f},{lat:.2f}" for lon, lat in places(2000))
    for ranks in (1, 3):
        words = ("held-suarez", "--resolution", 2, "--dt", 100, "--steps", 20, "--stations", text)
        dycore_cli("run", *words, "--output", ranks, ranks=ranks)
    assert summary(tmp_path / "3")["ranks"] == 3
    assert_same_results(tmp_path / "3", tmp_path / "1")

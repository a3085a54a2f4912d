"""Scaling studies: real launches, the arithmetic on made-up timings, and the prediction's model."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import ROOT, dycore_cli, error_line, summary

from dycore.batch.schedulers import allocated_cores
from dycore.cli import main
from dycore.errors import InputError
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.element_domain import face_traffic
from dycore.parallel.partition import Traffic
from dycore.schemes.dg.shallow_water.scheme import ShallowWaterDG
from dycore.studies.scaling.prediction import Network, evaluation_seconds
from dycore.studies.scaling.study import Study, timed_settings


def column(name, file="out/scaling.csv"):
    with Path(file).open() as text:
        return [json.loads(row[name].lower() or "null") for row in csv.DictReader(text)]


def made_up_study(kind, timings, cores=100):
    """`timings` has the stepping time of each repeat, by rank count. A tenth is halo wait, and a run is a day.

    That is 200 steps of five evaluations.
    """
    repeats = max(map(len, timings.values()))
    study = Study(
        Path("out"),
        timed_settings(None, {"resolution": 32, "set": {"integrator": "lsrk4"}}),
        kind,
        list(timings),
        repeats,
        has_days=True,
    )
    study.write()
    template = summary(ROOT / "tests/stored/format-1-dg")
    for ranks, times in timings.items():
        resolution = study.configuration(ranks).settings.resolution
        points = 96 * resolution**2
        for repeat, time in enumerate(times):
            folder = study.run_folder(ranks, repeat)
            folder.path.mkdir(parents=True)
            found = {"ranks": ranks, "resolution": resolution, "points": points, "steps": 200, "days": 1.0}
            found["seconds"] = {"stepping": time, "halo": time / 10, "reductions": 0.0, "io": 0.5, "setup": 1.0}
            found["ns_per_point_rhs"] = 1e9 * time * ranks / points / 1000
            folder.summary.write_text(json.dumps(template | found))
            (folder.path / "launch.json").write_text(json.dumps({"cores": cores}))
            (folder.path / "log.txt").touch()


@pytest.mark.slow
def test_a_study_runs_survives_a_failure_and_is_completed_later():
    # A launcher that fails once, on 2 ranks.
    launcher = """bash -c 'if [ "$2" = 2 ] && mkdir once; then echo node down; else exec mpirun "$@"; fi' launcher"""
    options = ["--resolution=4", "--steps=20", "--ranks=3,1,2", "--repeats=1", "--cores=2", f"--launcher={launcher}"]
    done = dycore_cli("scale", "strong", "galewsky", *options, "--output=out", status=1)
    assert "run 1 on 2 rank(s) has not finished; out/ranks-2/run-1/log.txt says: node down" in done.stdout
    assert (column("ranks"), column("oversubscribed"), column("efficiency")) == ([1, 3], [False, True], [1, None])

    assert dycore_cli("scale", "launch", "out").stdout.count("running on") == 1
    one, two, three = (summary(Path(f"out/ranks-{ranks}/run-1")) for ranks in (1, 2, 3))
    assert one["state_hash"] == two["state_hash"] == three["state_hash"]
    assert column("speedup")[1] == pytest.approx(one["seconds"]["stepping"] / two["seconds"]["stepping"])
    parts = np.sum([column(part) for part in ("compute", "halo", "reductions")], axis=0)
    assert parts == pytest.approx(column("stepping"))
    assert not list(Path("out").rglob("*.nc"))
    assert Path("out/scaling.png").read_bytes().startswith(b"\x89PNG")


def test_strong_values_are_medians_counted_from_the_fewest_ranks(capsys):
    made_up_study("strong", {2: [8, 9, 80], 4: [5, 4, 6], 8: [3, 3], 16: [1, 1, 1]}, cores=8)
    assert main(["scale", "collect", "out"]) == 1
    assert column("speedup") == pytest.approx([1, 1.8, 3, None])
    assert column("efficiency") == pytest.approx([1, 0.9, 0.75, None])
    assert column("years_per_day")[0] == pytest.approx(86400 / 9 / 365)
    assert (column("runs"), column("compute")[0], column("spread")[1]) == ([3, 3, 2, 3], 8.1, 0.4)
    report = capsys.readouterr().out
    assert "| 16* " in report
    assert "run 3 on 8 rank(s) has not run" in report


def test_weak_efficiency_allows_for_uneven_shares_and_a_damaged_run_costs_only_itself():
    made_up_study("weak", {1: [4], 2: [5], 4: [5], 9: [5]})
    Path("out/ranks-9/run-1/summary.json").write_text('{"status": "fini')
    assert main(["scale", "collect", "out"]) == 1
    assert column("resolution") == [32, 45, 64]
    assert column("efficiency") == pytest.approx([1, 0.8 * 45**2 / 2 / 32**2, 0.8])


def test_a_weak_study_keeps_the_cfl_number_on_resolutions_that_the_scheme_takes(monkeypatch):
    cost = ShallowWaterDG.cost

    def even_only(problem):
        if problem.resolution % 2:
            raise InputError("odd")
        return cost(problem)

    monkeypatch.setattr(ShallowWaterDG, "cost", even_only)
    study = Study(Path(), timed_settings(None, {"resolution": 32, "dt": 92}), "weak", [1, 2], 1, has_days=True)
    settings = study.configuration(2).settings
    assert (settings.resolution, settings.dt) == (46, 64)


def test_the_prediction_is_the_sum_done_by_hand_on_96_ranks(capsys):
    made_up_study("strong", {1: [1], 200: [1]})
    assert main(["scale", "predict", "out", "--ranks=1,96,10000", "--latency=3", "--bandwidth=0.1"]) == 0
    # Each rank has 8 by 8 elements, 36 of them interior, and 32 faces of 12 doubles come from 4 neighbours.
    work = 0.9 / 1000 / 96
    evaluation = work + 4 * 3e-6 + (32 * 96 / 1e8 - 36 / 64 * work)
    assert column("predicted_efficiency", "out/prediction.csv") == pytest.approx([1, work / evaluation])
    assert column("predicted_years_per_day", "out/prediction.csv")[1] == pytest.approx(86400 / 365 / 1000 / evaluation)
    points, record, with_output = (
        column(name, "out/prediction.csv")[1]
        for name in ("points", "predicted_record_seconds", "predicted_years_per_day_with_output")
    )
    assert record == pytest.approx(5 * 8 * points / 0.3e9)
    assert with_output == pytest.approx(86400 / 365 / (1000 * evaluation + record))
    report = capsys.readouterr().out
    assert report.startswith("## Prediction, not a measurement")
    assert "too coarse for 10000 ranks" in report


def test_the_prediction_reaches_100000_ranks():
    made_up_study("weak", {1: [1]})
    assert main(["scale", "predict", "out"]) == 0
    ranks, resolution, years = (
        column(name, "out/prediction.csv")[-1] for name in ("ranks", "resolution", "predicted_years_per_day")
    )
    assert (ranks, resolution) == (100_000, 10119)
    assert years == pytest.approx(86400 / 0.9 / 365 * 32 / 10119, rel=0.03)


@given(*[st.floats(1e-3, 1e3)] * 3, st.floats(0, 1))
def test_a_better_network_never_slows_the_model(latency, bandwidth, milliseconds, interior):
    traffic, work = Traffic(np.array([4, 7]), np.array([9e4, 5e4]), np.full(2, interior), True), milliseconds / 1000
    slow = evaluation_seconds(work, traffic, Network(latency=latency, bandwidth=bandwidth))
    assert work < evaluation_seconds(work, traffic, Network(latency=latency / 2, bandwidth=2 * bandwidth)) <= slow


def test_sampled_traffic_is_near_that_of_every_rank():
    owners = [CubeDomain(200, rank, 700).neighbours().rank for rank in range(700)]
    traffic = face_traffic(CubeDomain, 200, bytes_per_face=1, ranks=700)
    assert not traffic.every_rank
    faces = [(owner != rank).sum() for rank, owner in enumerate(owners)]
    assert (traffic.bytes_received.mean(), traffic.bytes_received.max()) == pytest.approx(
        (np.mean(faces), max(faces)), 0.1
    )


def test_cores_of_a_slurm_job(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_CPUS_PER_NODE", "48(x2),24")
    assert allocated_cores() == 120


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("stong", "did you mean 'strong'"),
        ("strong", "needs its rank counts"),
        ("strong --ranks 1,,2", "whole number"),
        ("strong --ranks 0", "above zero"),
        ("strong --ranks 1,25 --resolution 2", "at most 24 ranks"),
        ("strong --ranks 1 --steps 0", "cannot be timed"),
        ("strong --ranks 1 --launcher no-such-mpirun", "no launcher"),
        ("strong --ranks 1 --account a", "goes with --scheduler"),
        ("strong --ranks 1 --latency 1", "is not for `scale strong`"),
        ("strong refined.py --ranks 1 --set levels=2", "uniform grids"),
        ("weak --ranks 1 --output out", "other settings"),
        ("collect", "needs the study's folder"),
        ("collect .", "holds no scaling study"),
        ("launch out --ranks 3", "not 3"),
        ("predict out --bandwidth 0", "above zero"),
        ("predict out", "no finished run with a core for each rank"),
    ],
)
def test_bad_input_is_refused(words, cause, capsys):
    made_up_study("strong", {2: [1]}, cores=1)
    Path("refined.py").write_text(
        "from dycore.cases.shallow_water import williamson2\n"
        "class Refined(williamson2.Williamson2):\n    levels: int = 1\n"
    )
    assert main(["scale", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("runs").exists()


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1, "kind": "strong"}'])
def test_a_damaged_study_is_refused(text, capsys):
    made_up_study("strong", {1: [1]})
    Path("out/scaling.json").write_text(text)
    assert main(["scale", "collect", "out"]) == 2
    assert "cannot read out/scaling.json" in capsys.readouterr().err


def test_scale_under_mpirun_is_refused():
    assert "without mpirun" in error_line(dycore_cli("scale", "strong", "--ranks=1", ranks=2, status=2))

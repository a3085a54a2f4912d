"""`dycore bench`. No test here depends on how long anything takes."""

import json
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import dycore_cli, error_line
from matplotlib.image import imread

import dycore
from dycore import _kernels, schemes
from dycore.cli import main
from dycore.errors import SolutionError
from dycore.schemes.dg.shallow_water.scheme import ShallowWaterDG
from dycore.studies.benchmark import counts, hardware, problems, timing
from dycore.studies.benchmark.counts import Count
from dycore.studies.benchmark.roofline import Machine, Row, placed
from dycore.studies.benchmark.workloads import Stepping, Workload

MACHINE = Machine("any", "avx2", last_cache_mb=32, peak_gflops=50, bandwidth_gbs=20)
ROW = Row("dg", "williamson5", 3, 128, 1_572_864, arrays_mb=170, in_cache=False, ns_per_point_rhs=10, spread=0)


@pytest.fixture
def small_cache(monkeypatch):
    monkeypatch.setattr(hardware, "last_cache_bytes", lambda: 100_000)
    monkeypatch.setattr(timing, "LEAST_STREAM_BYTES", 0)


def bench(arguments):
    assert main(f"bench {arguments} --seconds 0.001 --output out".split()) == 0
    return json.loads(Path("out/bench.json").read_text())


def chosen(*selection):
    return [(problems.name_of(c), c.settings.degree, c.settings.resolution) for c in problems.choose(*selection)]


def test_the_roof_kernels_do_the_work_that_they_are_credited_with():
    kernels, random = _kernels.roofline, np.random.default_rng(0)
    start = random.random(kernels.chains * kernels.lanes)
    values = start.copy()
    kernels.multiply_add(values, 0.5, 1.0, 10)
    np.testing.assert_allclose(values, 2 + (start - 2) / 2**10, rtol=1e-15)

    result, first, second = random.random((3, 40))
    kernels.triad(result, first, 3.0, second)
    np.testing.assert_allclose(result, first + 3 * second, rtol=1e-15)


@pytest.mark.parametrize(
    ("flops", "moved", "in_cache", "roof", "fraction"),
    [(100, 100, False, "memory", 0.5), (400, 100, False, "arithmetic", 0.8), (100, 100, True, "arithmetic", 0.2)],
)
def test_the_lower_roof_binds_but_memory_not_in_the_cache(flops, moved, in_cache, roof, fraction):
    row = placed(ROW._replace(in_cache=in_cache), Count("dg", 3, 32, flops, moved), MACHINE)
    assert (row.roof, row.roofline_fraction, row.counted_at_resolution) == (roof, pytest.approx(fraction), 32)


@given(st.floats(1e-7, 10), st.floats(1e-4, 1), st.sampled_from([1e-9, 1e-2]))
def test_samples_are_right_for_any_cost_and_within_a_tick_of_a_coarse_clock(cost, seconds, tick):
    class Paced(Workload):
        units, now = 1000, 0.0

        def run(self, rounds):
            self.now += rounds * cost

    work, seconds = Paced(), max(seconds, 10 * tick)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timing, "process_time", lambda: work.now // tick * tick)
        found = list(islice(timing.samples(work, seconds), 5))
    assert found == pytest.approx([1e6 * cost] * 5, rel=2 * tick / seconds + 1e-9)
    assert work.now < 15 * max(seconds, cost)  # a sample may need two rounds that each nearly suffice


def test_counts_come_from_the_nearest_resolution_of_the_same_scheme_and_degree():
    known = [Count("dg", 3, 16, 1, 1), Count("dg", 3, 64, 2, 2), Count("dg", 2, 24, 3, 3), Count("rkdg", 3, 24, 4, 4)]
    counts.write(known, Path("counts.csv"))
    assert counts.read(Path("counts.csv")) == sorted(known)
    nearest = [counts.nearest(known, problems.configure("dg", 3, n)).resolution for n in (4, 24, 32, 500)]
    assert nearest == [16, 16, 64, 64]
    assert counts.nearest(known, problems.configure("dg", 4, 16)) is None


def test_the_problems_chosen():
    default = chosen()
    assert {name for name, _, _ in default} == {*schemes.SCHEMES, "dg-3d", "dg-long"}
    assert [n for name, degree, n in default if (name, degree) == ("dg", 3)] == [16, 32, 128]
    assert [n for name, degree, n in default if (name, degree) == ("dg", 7)] == [16]
    assert chosen(["dg"], [7]) == [("dg", 7, 8), ("dg", 7, 16), ("dg", 7, 64)]
    assert chosen(["fvleg", "fv4"], [], [8]) == [("fvleg", 1, 8), ("fvleg", 4, 8), ("fv4", 3, 8)]
    assert chosen(["dg", "rkdg"], [3, 5], [8]) == [("dg", 3, 8), ("dg", 5, 8), ("rkdg", 3, 8)]


@pytest.mark.parametrize("name", [*schemes.SCHEMES, "dg-3d", "dg-long"])
def test_a_scheme_is_timed_for_the_evaluations_that_a_run_reports(name):
    scheme, case, stepper = problems.VARIANTS.get(name) or (name, problems.standard_case(name), None)
    degree = schemes.find(scheme).load().default_degree
    resolution = problems.resolution_for(name, degree, size=500)
    stepping = Stepping(problems.configure(name, degree, resolution))
    stepping.run(2)
    stepping.close()
    settings = {"scheme": scheme, "resolution": resolution, "steps": 1, "output_every": "never", "quiet": True}
    summary = dycore.run(case, set={"stepper": stepper} if stepper else {}, **settings).summary
    assert stepping.units == summary["points"] * summary["rhs_evaluations"]


def test_a_solution_that_fails_is_not_timed(monkeypatch):
    monkeypatch.setattr(ShallowWaterDG, "stable_step", lambda scheme, cfl: 1e6)
    with pytest.raises(SolutionError, match=r"williamson5, dg, degree 3, resolution 2: .* at step 1"):
        Stepping(problems.configure("dg", 3, 2))


def test_the_table_the_json_and_the_picture_agree(small_cache, capsys):
    found = bench("--scheme dg --degrees 3 --resolutions 2,16")
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()]
    header, _, *shown = filter(None, lines)
    assert [row["in_cache"] for row in found["problems"]] == [True, False]
    for row, cells in zip(found["problems"], shown, strict=True):
        ns, flops, moved = (row[f"{name}_per_point_rhs"] for name in ("ns", "flops", "bytes"))
        roof = min(found["peak_gflops"], np.inf if row["in_cache"] else flops / moved * found["bandwidth_gbs"])
        assert row["roofline_fraction"] == pytest.approx(flops / ns / roof)
        assert row["arrays_mb"] > 2 * 3 * 8 * row["points"] / 1e6  # two registers of three fields
        cell = dict(zip(header, cells, strict=True))
        assert (cell["ns"], cell["roofline"]) == (f"{ns:.2f}", f"{row['roofline_fraction']:.0%}")
        assert cell["flops"].startswith("~") == (row["resolution"] == 2 or found["simd"] != "avx2")
    assert imread("out/roofline.png").std() > 0.05


def test_a_new_scheme_shows_its_time_alone(small_cache, monkeypatch, capsys):
    monkeypatch.setattr(schemes, "SOLVERS", (*schemes.SOLVERS, schemes.find("dg")._replace(scheme="newest")))
    monkeypatch.setattr(schemes, "SCHEMES", [*schemes.SCHEMES, "newest"])
    (row,) = bench("--scheme newest --degrees 2 --resolutions 2")["problems"]
    assert row["ns_per_point_rhs"] > 0
    assert row["flops_per_point_rhs"] is row["roofline_fraction"] is None
    assert "not counted" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--scheme dg,rkdlag", "unknown scheme 'rkdlag'; did you mean 'rkdleg'?"),
        ("--scheme ,", "--scheme needs at least one value"),
        ("--degree 3", "did you mean '--degrees'?"),
        ("--degrees 3,99", "--degrees 3,99 does not fit: dg has 1,2,3,4,5,6,7; "),
        ("--scheme dg,fvleg --degrees 3", "--degrees 3 does not fit: fvleg has 1,4"),
        ("--degrees two", "degree must be a whole number"),
        ("--resolutions 0", "resolution must be from 1 to"),
        ("--scheme dg,fv4 --resolutions 2", "fv4: resolution must be at least"),
        ("--scheme dg --resolutions 50000", "TB of memory"),
        ("--seconds 0", "--seconds must be above zero"),
        ("--scheme fv4 --output /dev/null/out", "/dev/null is not a folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, capsys):
    assert main(["bench", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n"), list(Path().iterdir())) == ("", 1, [])


def test_several_ranks_are_sent_to_scale():
    assert "`scale` times more ranks" in error_line(dycore_cli("bench", ranks=2, status=2))

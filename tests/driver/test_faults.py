"""Real faults against real jobs: no hang, a clear message, and nothing that was complete is lost."""

import os
import random
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

import netCDF4
import pytest
from launching import (
    assert_same_results,
    descendants,
    dycore_cli,
    error_line,
    finish,
    kill_all,
    parallel_netcdf,
    python,
    started,
    summary,
    variables,
    wait_for,
)

from dycore.cli import main
from dycore.io.run_folder import RunFolder

OUT = Path("out")
CHECKPOINT = OUT / "checkpoint.nc"

# Writes at every other step, so that most moments fall within a write.
BUSY = ("run", "--resolution", 6, "--dt", 600, "--output-every", "20m", "--checkpoint-every", "1h", "--latlon", 10)
ENDLESS = ("-m", "dycore", "run", "--resolution", 8, "--days", 1e5, "--output-every", "never", "--output", OUT)

MODES = {"alone": dict, "streamed": lambda: {"ranks": 2}, "collective": lambda: {"ranks": 2, "env": parallel_netcdf()}}


def modes(slow):
    return [pytest.param(mode, marks=[pytest.mark.slow] * (mode in slow)) for mode in MODES]


def in_this_process(*words):
    assert main([*map(str, words)]) == 0


def uninterrupted(steps):
    in_this_process(*BUSY, "--steps", steps, "--output", "whole")
    return Path("whole")


def rows():
    table = OUT / "diagnostics.csv"
    return table.read_text().count("\n") if table.exists() else 0


@pytest.mark.parametrize("mode", modes(slow=["streamed"]))
def test_a_job_killed_at_random_moments_ends_as_if_it_had_not_been(mode):
    chance, options, steps = random.Random(mode), MODES[mode](), 400 if mode == "alone" else 150
    command = (*BUSY, "--steps", steps, "--output", OUT)
    for attempt in range(5):
        target = rows() + 4
        with started("-m", "dycore", *command, **options) as job:
            wait_for(lambda target=target: rows() >= target and CHECKPOINT.exists(), job)
            if attempt % 2:
                wait_for((OUT / "checkpoint.nc.partial").exists, job)
            else:
                time.sleep(chance.uniform(0, 0.03))
            kill_all(job)
        assert len(variables(OUT / "history.nc")["time"]) >= rows() - 1
        command = ("restart", OUT)
    dycore_cli(*command, **options)
    assert_same_results(OUT, uninterrupted(steps))


def test_one_killed_rank_ends_the_job():
    with started("-m", "dycore", *BUSY, "--steps", 400, "--output", OUT, ranks=3) as job:
        wait_for(lambda: rows() > 6, job)
        os.kill(descendants(job.pid)[-1], signal.SIGKILL)
        assert finish(job, status=None).returncode != 0
    in_this_process("restart", OUT)
    assert_same_results(OUT, uninterrupted(400))


@pytest.mark.parametrize(
    ("number", "ranks", "receiver"),
    [
        (signal.SIGTERM, 1, "process"),
        (signal.SIGUSR1, 1, "process"),
        (signal.SIGTERM, 3, "one rank"),
        (signal.SIGUSR1, 3, "process"),  # mpirun passes it on
    ],
)
def test_a_signal_stops_all_ranks_at_one_step_with_a_checkpoint(number, ranks, receiver):
    with started(*ENDLESS, ranks=ranks) as job:
        wait_for(lambda: rows() > 2, job)
        os.kill(descendants(job.pid)[-1] if receiver == "one rank" else job.pid, number)
        assert f"stopped by {number.name}" in finish(job, status=75).stdout
    assert summary(OUT)["status"] == "stopped"
    steps = summary(OUT)["steps"] + 3
    in_this_process("restart", OUT, "--steps", steps)
    in_this_process("run", OUT / "run.toml", "--output", "whole")
    assert_same_results(OUT, Path("whole"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_ctrl_c_stops_with_a_checkpoint(ranks):
    with started(*ENDLESS, ranks=ranks, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as job:
        wait_for(CHECKPOINT.exists, job)
        os.kill([job.pid, *descendants(job.pid)][-1], signal.SIGINT)
        assert "stopped by SIGINT" in finish(job, status=75).stdout
    in_this_process("restart", OUT, "--steps", summary(OUT)["steps"] + 1)


INTERRUPTED = """
import os, signal, time, dycore
signal.signal(signal.SIGINT, signal.default_int_handler)
class Pressed(dycore.ShallowWaterCase):
    presses = {presses}
    def initial(self, lon, lat): return 1000.0, 0.0, 0.0
    def forcing(self, lon, lat, time):
        while time > 0 and self.presses:
            self.presses -= 1
            signal.raise_signal(signal.SIGINT)
try:
    dycore.run(Pressed, resolution=2, days=1e5, output="out")
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize(("presses", "has_summary"), [(1, True), (2, False)])
def test_ctrl_c_also_ends_a_script_and_a_second_one_does_not_wait_for_the_checkpoint(presses, has_summary):
    assert python("-c", INTERRUPTED.format(presses=presses)).stdout.endswith("interrupted\n")
    assert (OUT / "summary.json").exists() == has_summary


def test_a_restart_waits_for_a_lock_that_is_about_to_go():
    in_this_process("run", "--resolution", 2, "--steps", 1, "--output", OUT)
    dying = RunFolder(OUT)
    dying.lock()
    threading.Timer(0.5, dying.unlock).start()
    in_this_process("restart", OUT, "--steps", 2)
    assert summary(OUT)["steps"] == 2


def test_a_second_job_is_kept_out_of_the_folder():
    with started(*ENDLESS) as job:
        wait_for(CHECKPOINT.exists, job)
        for second in (("run", "--output", OUT), ("run", "--output", OUT, "--overwrite"), ("restart", OUT)):
            assert "another job is using" in error_line(dycore_cli(*second, status=2))
        job.terminate()
        finish(job, status=75)
    in_this_process("restart", OUT, "--steps", summary(OUT)["steps"] + 1)


@pytest.mark.parametrize("mode", modes(slow=["streamed", "collective"]))
def test_a_reader_may_hold_the_history_open(mode):
    options = MODES[mode]()
    with started("-m", "dycore", *BUSY, "--steps", 100, "--output", OUT, **options) as job:
        wait_for(CHECKPOINT.exists, job)
        with netCDF4.Dataset(OUT / "history.nc") as reader:
            first = reader["depth"][0]
            finish(job)
            dycore_cli("restart", OUT, "--steps", 110, **options)
            dycore_cli("restart", OUT, "--steps", 120)
            assert (reader["depth"][0] == first).all()
    assert_same_results(OUT, uninterrupted(120))


@pytest.fixture
def small_disk():
    OUT.mkdir()
    disk = OUT.absolute()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=3m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield lambda options: subprocess.run(["mount", "-o", f"remount,{options}", disk], check=True)
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("mode", modes(slow=["collective"]))
def test_a_full_disk_ends_the_job_and_leaves_it_restartable(mode, small_disk):
    done = dycore_cli(*BUSY, "--steps", 60, "--output", OUT, status=1, **MODES[mode]())
    assert "No space left on device" in error_line(done)
    assert summary(OUT)["status"] == "failed"
    assert len(variables(OUT / "history.nc")["time"]) >= rows() - 1 > 3
    small_disk("size=50m")
    dycore_cli("restart", OUT, **MODES[mode]())
    assert_same_results(OUT, uninterrupted(60))


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_a_write_that_fails_halfway_leaves_no_half_record(ranks):
    """As a quota does, which no look at the free space foresees."""
    limited = (
        "import resource, sys; from dycore.cli import main; from dycore.parallel.world import connect\n"
        "connect()  # MPI's shared memory is a large file too\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9_000_000, 9_000_000)); sys.exit(main())"
    )
    done = python("-c", limited, *BUSY, "--steps", 160, "--output", OUT, ranks=ranks, status=1)
    assert "cannot write out/history.nc: File too large" in error_line(done)
    assert len(variables(OUT / "history.nc")["time"]) == rows() - 1
    in_this_process("restart", OUT)
    assert_same_results(OUT, uninterrupted(160))


def test_an_unwritable_folder_is_refused_before_the_run():
    in_this_process(*BUSY, "--steps", 2, "--output", OUT)
    OUT.chmod(0o555)
    # Root ignores permissions until it gives that right up.
    prefix = ("setpriv", "--bounding-set", "-dac_override") if os.geteuid() == 0 else ()
    if prefix and (not shutil.which("setpriv") or subprocess.run([*prefix, "true"]).returncode):
        pytest.skip("root cannot give up its right to write anywhere")
    for command in (("run", "--output", OUT / "below"), ("restart", OUT, "--steps", 4)):
        assert "cannot write in out" in error_line(dycore_cli(*command, ranks=2, prefix=prefix, status=2))
    assert summary(OUT)["steps"] == 2

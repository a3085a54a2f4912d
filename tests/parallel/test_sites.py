"""What clusters do that a workstation does not: their compilers' flags, file systems, schedulers and rank counts."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import netCDF4
import pytest
from launching import ROOT, dycore_cli, error_line, python, summary, variables

import dycore
from dycore.grids import regular
from dycore.io import shared_file
from dycore.parallel import launch, memory

FLAGS_OF_BUILDS = """
import json, runpy
setup = runpy.run_path("setup.py")
print(json.dumps({each.name: each.extra_compile_args for each in setup["extensions"](list(setup["BUILDS"]))}))
"""


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="the builds are those of x86-64")
def test_a_sites_cflags_change_no_builds_instruction_set():
    flags = json.loads(python("-c", FLAGS_OF_BUILDS, cwd=ROOT).stdout)
    expected = {"cpu": set(), "baseline.cells": set(), "avx2.cells": {"AVX2"}, "avx512.cells": {"AVX2", "AVX512F"}}
    for site in ("-march=native", "-march=znver3", "-march=x86-64-v3", "-mavx512f -Ofast -ffast-math"):
        for module, wanted in expected.items():
            command = ["gcc", *site.split(), *flags[f"dycore._kernels.{module}"], "-dM", "-E", "-xc", os.devnull]
            macros = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            assert {name for name in ("AVX2", "AVX512F", "FAST_MATH") if f"__{name}__" in macros} == wanted


@pytest.fixture
def without_flock():
    """The environment of a process on Cray's DVS."""
    Path("flock.c").write_text("#include <errno.h>\nint flock(int file, int how) { errno = 524; return -1; }\n")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", "flock.so", "flock.c"], check=True)
    return {"LD_PRELOAD": str(Path("flock.so").absolute())}


def test_files_that_cannot_be_locked_are_not_taken_for_damaged(without_flock, monkeypatch):
    dycore.run(resolution=2, days=1, compress=True, output="out")
    done = dycore_cli("restart", "out", "--days", 2, env=without_flock | {"HDF5_USE_FILE_LOCKING": "TRUE"}, status=1)
    assert "set HDF5_USE_FILE_LOCKING=FALSE" in error_line(done)
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    dycore_cli("restart", "out", "--days", 2, env=without_flock)
    assert len(variables("out/history.nc")["time"]) == 3
    assert not list(Path("out").glob("*damaged*"))


@pytest.mark.parametrize("settings", [{"case": "burgers-wave", "resolution": 12}, {"scheme": "mmf", "resolution": 1}])
def test_no_variable_outgrows_the_classic_format(settings, monkeypatch):
    def history():
        return netCDF4.Dataset(dycore.run(steps=0, **settings).folder / "history.nc")

    with history() as data:
        largest = max(variable[...].nbytes for variable in data.variables.values())
    for limit, model in ((largest, "NETCDF3_64BIT_OFFSET"), (largest - 1, "NETCDF3_64BIT_DATA")):
        monkeypatch.setattr(shared_file, "CLASSIC_VARIABLE_BYTES", limit)
        with history() as data:
            assert data.data_model == model


@pytest.mark.parametrize(("threads", "expected"), [("48", "1"), ("2", "2")])
def test_the_threads_that_pbs_sets_are_not_the_users_choice(threads, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", {"PBS_JOBID": "1", "NCPUS": "48", "OMP_NUM_THREADS": threads})
    launch.limit_threads()
    assert os.environ["OMP_NUM_THREADS"] == expected


def test_a_command_in_the_shell_of_srun_pty_is_one_process_but_a_task_of_a_further_srun_is_not():
    step = {"SLURM_PTY_PORT": "1", "SLURM_STEP_NUM_TASKS": "48", "SLURM_PROCID": "0", "PMIX_RANK": "0"}
    probe = "from dycore.parallel import launch; print(launch.detect().size)"
    terminal, shell = pty.openpty()
    command = [
        "setsid",
        "--ctty",
        "--wait",
        "sh",
        "-c",
        '"$0" -c "$1"; setsid --wait "$0" -c "$1"',
        sys.executable,
        probe,
    ]
    done = subprocess.run(command, stdin=shell, env=os.environ | step, capture_output=True, text=True, timeout=60)
    for descriptor in (terminal, shell):
        os.close(descriptor)
    assert done.stdout.split() == ["1", "48"], done.stderr


def test_the_memory_that_a_job_already_uses_is_not_available(monkeypatch):
    files = {
        "/proc/self/cgroup": "0::/job/step\n",
        "/sys/fs/cgroup/job/memory.max": "1000\n",
        "/sys/fs/cgroup/job/memory.stat": "anon 600\nfile 300\n",
        "/sys/fs/cgroup/job/step/memory.max": "max\n",
    }
    monkeypatch.setattr(memory, "_read", lambda path: files.get(str(path), ""))
    assert memory.available_bytes(ranks_on_node=2) == 200


SLOW_START = """
import sys, time, dycore
from dycore.cli import main
time.sleep(1.5)
sys.exit(main())
"""


def test_the_wall_time_includes_the_start_of_the_command():
    python("-c", SLOW_START, "run", "--resolution", 2, "--days", 10, "--walltime", "1.4s", "--output", "out", status=75)
    assert summary(Path("out"))["steps"] < 20


COUNTED = """
import json, dycore
from dycore.grids.elements import ElementGrid
from dycore.parallel.world import MpiWorld, connect

world, counts = connect(), {}
from mpi4py import MPI
assert MPI.Query_thread() < MPI.THREAD_MULTIPLE

def receive(self, child, original=MpiWorld._receive):
    counts["received"] += 1
    return original(self, child)

def owns(grid, lon, lat, original=ElementGrid.owns):
    counts["located"] += len(lon)
    return original(grid, lon, lat)

def counted(**settings):
    counts.update(received=0, located=0)
    dycore.run(resolution=8, dt=60, quiet=True, **{"steps": 0, "output_every": "never"} | settings)
    return counts["received"]

ElementGrid.owns, MpiWorld._receive = owns, receive
found = {"record": counted(steps=2, output_every="1m", fields="u") - counted(steps=2, output_every="2m", fields="u")}
found["regular"] = -counted() + counted(zonal_means=1, fields="u")
(found["located"],) = world.max(counts["located"])
if world.is_root:
    print(json.dumps(found))
"""


@pytest.mark.parametrize("ranks", [5, *(pytest.param(count, marks=pytest.mark.slow) for count in (2, 24, 96))])
def test_output_costs_rank_0_few_messages_and_each_rank_its_share(ranks):
    found = json.loads(python("-c", COUNTED, ranks=ranks, env={"DYCORE_IO": "stream"}).stdout)
    children, bands = (ranks - 1).bit_length(), -(-180 * 360 // regular.BAND_POINTS)
    assert found["record"] == 2 * children  # from each, one piece and the end
    assert found["regular"] == bands * children
    assert found["located"] <= 180 * 360 * min(1, 12 / ranks)


WIDE_HALO = """
import numpy as np
from dycore.parallel import petsc
from dycore.parallel.halo import Halo, Halos
from dycore.parallel.world import connect

world = petsc.prepared(connect())
Halo(Halos(world), np.full(9, 1 - world.rank), np.arange(9), 9, 1 << 27).close()
"""


@pytest.mark.slow
def test_a_halo_of_more_values_than_32_bits_can_number():
    """Its buffers are never touched, so they take no memory."""
    python("-c", WIDE_HALO, ranks=2)

"""Launching: what is loaded, what is refused, and that no failure of one rank hangs the others."""

import re
import subprocess
from pathlib import Path

import pytest
from launching import ROOT, dycore_cli, error_line, python, summary

SMALL = ("--resolution", 4, "--steps", 5)

# Stands in for an installation without the mpi extra.
WITHOUT_MPI = (
    "import sys; sys.modules['mpi4py'] = sys.modules['petsc4py'] = None; from dycore.cli import main; sys.exit(main())"
)


@pytest.mark.parametrize("ranks", [2, 7])
def test_the_tests_that_need_several_ranks(ranks):
    done = python(
        "-m", "pytest", "--only-mpi", "-q", "-x", "-p", "no:cacheprovider", ROOT / "tests/parallel/mpi", ranks=ranks
    )
    assert done.stdout.count(" passed") == ranks


def test_one_process_needs_neither_mpi_nor_petsc():
    python("-c", WITHOUT_MPI, "run", *SMALL, "--output", "out")
    assert summary(Path("out"))["status"] == "finished"


def test_a_parallel_launch_without_the_mpi_extra_is_refused():
    done = python("-c", WITHOUT_MPI, "run", *SMALL, ranks=3, status=2)
    assert '".[mpi]"' in error_line(done)
    assert not Path("runs").exists()


def test_a_launcher_of_another_mpi_library_is_refused():
    done = dycore_cli("run", *SMALL, env={"PMI_RANK": "0", "PMI_SIZE": "4"}, status=2)
    assert "PMI_SIZE=4, but MPI sees 1 rank" in error_line(done)
    assert not Path("runs").exists()


# Stands in for a petsc4py that is linked to MPICH, with a library that has one of MPICH's symbols.
WITH_PETSC_ON_MPICH = """
import sys, types, petsc4py.lib
petsc4py.lib.ImportPETSc = lambda: types.SimpleNamespace(__file__="./mpich.so")
from dycore.cli import main
sys.exit(main())
"""


@pytest.mark.parametrize("command", ["info", "run"])
def test_a_petsc4py_of_another_mpi_library_is_refused(command):
    subprocess.run(["cc", "-shared", "-o", "mpich.so", "-x", "c", "-"], input=b"int MPIR_Dup_fn = 1;", check=True)
    done = python("-c", WITH_PETSC_ON_MPICH, command, ranks=2, status=2)
    assert "mpi4py is linked to Open MPI but petsc4py to an MPICH library" in error_line(done)
    assert not Path("runs").exists()


def test_a_batch_script_without_srun_is_one_process():
    dycore_cli("run", *SMALL, "--output", "out", env={"SLURM_NTASKS": "96", "SLURM_PROCID": "0"})
    assert summary(Path("out"))["ranks"] == 1


def test_more_ranks_than_elements_are_refused_with_the_limit():
    assert "at most 6 ranks, not 7" in error_line(dycore_cli("run", "--resolution", 1, ranks=7, status=2))


@pytest.mark.parametrize(
    "arguments", ["run --resolutoin 4", "run galewski", "run from-file --set file=absent.nc", "restart absent"]
)
def test_bad_input_is_reported_once(arguments):
    assert error_line(dycore_cli(*arguments.split(), ranks=3, status=2))
    assert not any(Path().iterdir())


def test_help_and_information_are_printed_once():
    assert dycore_cli("run", "--help", ranks=2).stdout.count("usage:") == 1
    assert dycore_cli("info", ranks=2).stdout.count("MPI library") == 1


def test_an_exception_in_a_case_on_one_rank_is_reported_by_all():
    Path("faulty.py").write_text(
        "import dycore\n"
        "class Faulty(dycore.ShallowWaterCase):\n"
        "    def initial(self, lon, lat):\n"
        "        return (1 / 0 if lat.min() < -1.5 else 1000.0), 0, 0\n"
    )
    done = dycore_cli("run", "faulty.py", *SMALL, ranks=3, status=2)
    assert "faulty.py, line 4): ZeroDivisionError" in error_line(done)
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    "fault",
    [
        "from dycore.schemes.dg.shallow_water.scheme import ShallowWaterDG; ShallowWaterDG.advance = lambda *_: 1 / 0",
        "from dycore.io.output.history import History; History.append = lambda *_: 1 / 0",
        "1 / 0",
    ],
    ids=["stepping", "writing", "between-runs"],
)
def test_an_exception_on_one_rank_ends_the_job(fault):
    script = (
        "import dycore\nfrom mpi4py import MPI\ndycore.run(resolution=2, steps=1)\n"
        f"if MPI.COMM_WORLD.rank == 1: {fault}\ndycore.run(resolution=2, steps=1)"
    )
    done = python("-c", script, ranks=3, status=1)
    assert "rank 1 failed" in done.stderr
    assert "ZeroDivisionError" in done.stderr


def test_ranks_that_ask_for_different_runs_are_refused_by_the_name_of_the_setting():
    script = """
import dycore, pytest
from dycore.cli import main
from mpi4py import MPI
odd = MPI.COMM_WORLD.rank % 2
dycore.run(resolution=2, steps=1, output="first", quiet=bool(odd), walltime=1000 + odd)
for name, call in {
    "speed": lambda: dycore.run("galewsky", resolution=2, set={"speed": 20 + 60 * odd}),
    "days": lambda: dycore.run(resolution=2, days=1 + odd),
    "case": lambda: dycore.run(["williamson5", "williamson6"][odd], resolution=2),
    "latlon": lambda: dycore.run(resolution=2, latlon=30 if odd else None),
    "output": lambda: dycore.run(resolution=2, output=f"member{odd}"),
    "steps": lambda: dycore.restart("first", steps=2 + odd),
    "folder": lambda: dycore.restart(["first", "second"][odd]),
}.items():
    with pytest.raises(dycore.InputError, match=f"all ranks must ask for the same run: .*{name} is"):
        call()
assert main([["run"], ["restart", "first"]][odd]) == main(["run", *["--dry-run"] * odd]) == 2
"""
    assert python("-c", script, ranks=3).stderr.count("all ranks must ask") == 2
    assert [path.name for path in Path().iterdir()] == ["first"]


def test_a_failed_solution_is_reported_alike_on_any_rank_count():
    lines = {
        error_line(dycore_cli("run", "--resolution", 6, "--dt", 3000, "--output", ranks, ranks=ranks, status=3))
        for ranks in (1, 5)
    }
    (line,) = lines
    assert all(word in line for word in ("at step", "day", "longitude", "latitude", "such as --dt"))
    assert summary(Path("5"))["status"] == "failed"


def test_steps_make_no_global_reduction():
    script = """
from dycore import config
from dycore.parallel.world import connect
from dycore.parallel import petsc
world, setup = connect(), config.configure("williamson5", {"resolution": 4})
scheme = setup.scheme(setup.problem, world)
scheme.project()
scheme.fields()  # the first exchange sets PETSc's star forest up
with petsc.stage(world, "steps"):
    world.comm, comm = None, world.comm  # any use of it fails
    scheme.advance(range(50), 100.0)
world.comm = comm
scheme.close()
"""
    profile = python("-c", script, ranks=2, env={"PETSC_OPTIONS": "-log_view", "DYCORE_HALO": "petsc"}).stdout
    stage = next(line for line in profile.splitlines() if "dycore steps:" in line).split()
    messages, reductions = float(stage[-6]), float(stage[-2])
    assert (messages, reductions) == (50 * 8 * 2, 0)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_petsc_shows_our_stages_and_sees_none_of_our_flags(ranks):
    done = dycore_cli("run", *SMALL, ranks=ranks, env={"PETSC_OPTIONS": "-log_view -options_left -objects_dump"})
    assert all(f"dycore {stage}:" in done.stdout for stage in ("setup", "stepping", "io"))
    assert "-resolution" not in done.stdout
    never_freed = re.findall(r"^\[\d+\] (\w+)", done.stdout + done.stderr, re.MULTILINE)
    assert set(never_freed) <= {"PetscLogHandler", "PetscViewer"}  # PETSc's own, for these reports


@pytest.mark.parametrize(("asked", "expected"), [({}, "1 1"), ({"OMP_NUM_THREADS": "2"}, "2 None")])
def test_threads_are_one_unless_the_user_chose(asked, expected, monkeypatch):
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    script = (
        "import os, sys; from dycore.cli import main; assert 'numpy' not in sys.modules; main(['list'])\n"
        "print(os.environ['OMP_NUM_THREADS'], os.environ.get('OPENBLAS_NUM_THREADS'))"
    )
    assert python("-c", script, env=asked).stdout.splitlines()[-1] == expected


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [("--help", {"numpy"}), ("list", {"scipy"}), ("run --resolution 2 --steps 1", {"scipy", "tqdm"})],
)
def test_a_command_imports_only_what_it_needs(arguments, unneeded):
    script = "import sys; from dycore.cli import main; main(); print(*sys.modules)"
    loaded = set(python("-c", script, *arguments.split()).stdout.splitlines()[-1].split())
    assert not loaded & (unneeded | {"matplotlib", "mpi4py", "petsc4py"})

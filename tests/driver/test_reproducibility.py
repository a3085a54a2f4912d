"""What every scheme promises: bitwise identical results on any rank count, and across a restart."""

from functools import cache
from pathlib import Path

import pytest
from launching import ROOT, assert_same_results, dycore_cli, parallel_netcdf, python

from dycore._kernels.cpu import instruction_sets
from dycore.cases import CASES
from dycore.cli import main

OWN = ROOT / "tests/support/physics_cases.py"

# The arguments of `run`, and the rank counts to hold against one rank.
SETUPS = {
    "dg": ("williamson2 --resolution 13 --set alpha=45", (2, 5, 7, 24)),
    "dg-32": ("williamson5 --resolution 32 --set integrator=lsrk84", (2, 7)),
    "dg-degree-6": ("galewsky --resolution 3 --degree 6 --set integrator=rk4", (5,)),
    "dg-one-element-each": ("williamson6 --resolution 1 --degree 2 --set integrator=ssprk3", (6,)),
    "dg-viscous": ("williamson5 --resolution 7 --set viscosity=1e6 hyperviscosity=1e16 tracers=1", (2, 7)),
    "dg-single": ("gaussian-pulse --resolution 9 --set arithmetic=single tracers=1", (2, 7)),
    "dg-3d-single-physics": ("held-suarez --resolution 3 --layers 3 --set stepper=explicit arithmetic=single", (2, 7)),
    "dg-3d-single": ("baroclinic-wave --resolution 3 --layers 3 --set stepper=explicit arithmetic=single", (2, 7)),
    "rkdleg": ("williamson2 --scheme rkdleg --resolution 7 --set alpha=45", (2, 7, 24)),
    "rkdg": ("forced-vortex --scheme rkdg --resolution 5 --degree 2 --set well_balanced=true", (7,)),
    "fvleg": ("williamson5 --scheme fvleg --resolution 11", (2, 7, 24)),
    "dg-physics": (
        "hot-jupiter --resolution 5 --zonal-means 10 --stations a:0,90;b:45,0;c:200,-30 --set stirring_per_day=50 "
        "stirring_wavenumber=6 --fields u,stream_function,velocity_potential,depth_mean,u_v_covariance",
        (2, 7),
    ),
    "dg-tracers": ("galewsky --resolution 5 --set tracers=5 tracer_steps=5 limiter=positive", (7,)),
    "dg-3d": (
        "held-suarez --resolution 4 --layers 3 --zonal-means 10 --pressure-levels 500,900 "
        "--fields omega,u_mean,tracer,u_temperature_covariance "
        "--set stepper=explicit tracers=2 limiter=bounds hyperviscosity=1e16 sponge_pressure=3e4",
        (2, 7, 24),
    ),
    "dg-processes": (
        f"baroclinic-wave --resolution 3 --degree 2 --layers 4 --physics held-suarez,{OWN}:Fallout,{OWN}:Ocean,sponge "
        "--zonal-means 10 --stations a:0,90;b:45,0 --fields dust,deposit,sea,flux,smoke,deposit_mean,warming_mean "
        "--set stepper=explicit fallout.every=3h sponge.pressure=3e4 limiter=bounds",
        (2, 7),
    ),
    "dg-cells": (
        f"held-suarez --resolution 4 --layers 5 --physics held-suarez,{OWN}:Fallout,{OWN}:Ocean,age-of-air "
        "--latlon 15 --pressure-levels 300,900 --fields omega,omega_variance,u_v_covariance,sea,deposit_mean,dust_mean "
        "--set limiter=monotone vertical=boundary-layer",
        (2, 7, 24),
    ),
    "dg-stratosphere": (
        "polvani-kushner --resolution 3 --layers 6 --zonal-means 10 --fields age_of_air,age_of_air_mean,v_variance "
        "--set stepper=explicit arithmetic=single cells=3 tracers=1 tracer_mass_matrix=exact",
        (2, 7),
    ),
    "dg-former": (
        "held-suarez --resolution 3 --layers 4 "
        "--set stepper=explicit dynamics_form=vector-invariant transport=semi-lagrangian tracers=2 limiter=bounds",
        (7,),
    ),
    "sldg-process": (f"williamson1 --resolution 3 --physics {OWN}:Fallout --set limiter=bounds", (7,)),
    "dg-hybrid": (
        "baroclinic-wave --resolution 2 --degree 4 --set stepper=explicit hybrid_a=0,2e4,0 hybrid_b=0,0.3,1",
        (7,),
    ),
    "dg-long": (
        f"held-suarez --resolution 4 --layers 8 --physics held-suarez,{OWN}:Fallout --set stepper=long limiter=bounds",
        (2, 7, 24),
    ),
    "dg-long-single": (
        "baroclinic-wave --resolution 3 --degree 4 --set stepper=long arithmetic=single wave_speed_cap=25 "
        "hybrid_a=0,1e4,2e4,1e4,0 hybrid_b=0,0,0.3,0.7,1",
        (2, 7),
    ),
    **{
        f"{case}-{arithmetic}": (f"{case} --resolution 4 --layers 6 --set arithmetic={arithmetic}", (2, 7))
        for case in ("aquaplanet", "moist-held-suarez", "ullrich-wave", "tropical-cyclone")
        for arithmetic in ("double", "single")
    },
    "dg-prescribed": ("dcmip-1-1 --resolution 2 --layers 4 --set tracers=2", (3,)),
    "dg-transport": ("moving-vortices --scheme dg --resolution 5 --set alpha=45 limiter=bounds", (7,)),
    "sldg": ("deformational --resolution 13 --cfl 3 --set shape=cylinders limiter=bounds tracers=5", (2, 7, 24)),
    "sldg-plane": ("plane-rotation --resolution 7 --degree 4 --cfl 6 --set limiter=positive", (5,)),
    "fv4": ("williamson5 --scheme fv4 --resolution 23", (2, 7, 24)),
    "fv4-transport": ("deformational --scheme fv4 --resolution 35 --set shape=correlated", (7,)),
    "fv4-refined": (
        "galewsky --scheme fv4 --resolution 17 --set levels=3 ratio=2 refine=vorticity threshold=7e-5 regrid_every=5",
        (2, 7, 24),
    ),
    # One rank's cells all lie under another's only fine block.
    "fv4-idle-ranks": (
        "forced-vortex --scheme fv4 --resolution 8 --set levels=2 ratio=2 refine=region region=0,1,0,1",
        (6,),
    ),
    "fv4-refined-transport": (
        "moving-vortices --scheme fv4 --resolution 9 --set levels=2 refine=tracer threshold=1.4 alpha=60 buffer=0",
        (3,),
    ),
    "grp": ("burgers-generic --resolution 19", (2, 7, 24)),
    "mmf": ("williamson5 --scheme mmf --resolution 3", (2, 7)),
    "mmf-transport": ("deformational --scheme mmf --resolution 1 --degree 8 --set shape=correlated", (7,)),
    "mmf-maxwell": ("maxwell-pulse --resolution 4 --degree 2 --set frames=local axis_ratio=1.5 mode=te", (7,)),
}
STEPS = 12


def run(arguments, folder, steps=STEPS, **options):
    latlon = () if arguments.startswith("plane") else ("--latlon", 5)
    dycore_cli("run", *arguments.split(), "--steps", steps, *latlon, "--output", folder, **options)
    return Path(folder)


# Starting the ranks takes longer than these runs, so one job does several. Each must end with the given status.
IN_ONE_JOB = """
import sys
from dycore.cli import main
for line in sys.argv[2:]:
    assert main(line.split()) == int(sys.argv[1]), line
"""


def command(name, folder):
    arguments, _ = SETUPS[name]
    return f"run {arguments} --steps {STEPS} --quiet --output {folder}/{name}" + " --latlon 9" * ("plane" not in name)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The folder of a set-up's run on one rank."""
    folder = tmp_path_factory.mktemp("alone")

    @cache
    def results(name):
        assert main(command(name, folder).split()) == 0
        return folder / name

    return results


@pytest.mark.parametrize("ranks", [3, 6, 7, *(pytest.param(count, marks=pytest.mark.slow) for count in (2, 5, 24))])
def test_any_rank_count_is_bitwise_identical(ranks, alone):
    names = [name for name, (_, counts) in SETUPS.items() if ranks in counts]
    assert names
    python("-c", IN_ONE_JOB, 0, *(command(name, "parallel") for name in names), ranks=ranks)
    for name in names:
        assert_same_results(Path("parallel", name), alone(name))


def test_a_restart_on_another_rank_count_is_bitwise_identical(alone):
    # Any limit stops a job at its first check, a few steps in.
    python("-c", IN_ONE_JOB, 75, *(f"{command(name, 'parts')} --walltime 0.001s" for name in SETUPS), ranks=2)
    python("-c", IN_ONE_JOB, 0, *(f"restart parts/{name}" for name in SETUPS), ranks=3)
    for name in SETUPS:
        assert_same_results(Path("parts", name), alone(name))


def test_a_start_from_another_run_is_bitwise_identical_on_ranks_in_groups(alone):
    """The ranks load that run in three groups, of which one has three ranks."""
    targets = {"dg": "--resolution 4", "fv4": "--scheme fv4 --resolution 23"}
    lines = [
        f"run --start-from {alone('dg')} {words} --steps 2 --output {{}}/{name}" for name, words in targets.items()
    ]
    in_pairs = "from dycore.driver.model import transfer as t\nt.VALUES_PER_RANK, t.PIECE_POINTS = 40_000, 400"
    python("-c", in_pairs + IN_ONE_JOB, 0, *(line.format("parallel") for line in lines), ranks=7)
    for name, line in zip(targets, lines, strict=True):
        assert main(line.format("alone").split()) == 0
        assert_same_results(Path("parallel", name), Path("alone", name))


# Runs the command for each line of its input, with NumPy's elementary functions off by an ulp at random.
JITTERED = """
import sys, numpy as np
from dycore._kernels import c_math
random = np.random.default_rng()
def jittered(function):
    def call(*arguments, **options):
        exact = function(*arguments, **options)
        return exact * (1 + 2.3e-16 * random.integers(-1, 2, np.shape(exact)))
    return call
for name in (*c_math.UNARY, *c_math.BINARY):
    setattr(np, name, jittered(getattr(np, name)))
from dycore.cli import main
sys.exit(max(main(line.split()) for line in sys.argv[1:]))
"""


def test_no_result_depends_on_numpys_choice_of_routine_or_on_the_kernels_of_blas():
    """The first can fail on any processor. The second needs OpenBLAS, which can be told to act as on an older one."""
    names = [
        "dg-degree-6",
        "rkdleg",
        "rkdg",
        "fvleg",
        "dg-hybrid",
        "dg-transport",
        "sldg-plane",
        "fv4-refined-transport",
        "grp",
        "mmf",
        "mmf-maxwell",
    ]
    runs = [SETUPS[name][0] for name in names] + [
        f"{case} --resolution 4" for case in CASES if not case.startswith("from-")
    ]
    lines = [f"run {run} --steps 1 --quiet" + " --latlon 30" * ("plane" not in run) for run in runs]
    older = {"OPENBLAS_CORETYPE": "Haswell"} if "avx2" in instruction_sets() else {}
    python("-c", JITTERED, *(f"{line} --output jittered/{k}" for k, line in enumerate(lines)), env=older)
    for k, line in enumerate(lines):
        assert main(f"{line} --output plain/{k}".split()) == 0
        assert_same_results(Path(f"jittered/{k}"), Path(f"plain/{k}"))


def test_collective_output_has_the_same_contents():
    arguments, _ = SETUPS["dg"]
    collective = run(arguments, "collective", ranks=3, env=parallel_netcdf())
    streamed = run(arguments, "streamed", ranks=3, env=parallel_netcdf() | {"DYCORE_IO": "stream"})
    for name in ("history.nc", "checkpoint.nc"):
        assert (collective / name).read_bytes().startswith(b"\x89HDF")
        assert (streamed / name).read_bytes().startswith(b"CDF")
    assert_same_results(collective, streamed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        "williamson5 --resolution 13",
        "williamson5 --resolution 32",
        "baroclinic-wave --resolution 5 --set stepper=explicit tracers=1",
        "held-suarez --resolution 5 --layers 8 --set stepper=long tracers=1",
    ],
)
def test_up_to_96_ranks_are_bitwise_identical(problem):
    arguments = f"{problem} --output-every 20m"
    alone = run(arguments, "1")
    for ranks in (2, 5, 7, 24, 96):
        assert_same_results(run(arguments, str(ranks), ranks=ranks), alone)

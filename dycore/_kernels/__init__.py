"""The compiled kernels, in the fastest build that is there and that this processor runs, or the one in DYCORE_SIMD."""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, cast

from dycore._kernels.cpu import instruction_sets
from dycore._kernels.fingerprint import STAMP, fingerprint
from dycore.errors import InputError
from dycore.parameters import from_environment

BUILDS = ("baseline", "avx2", "avx512")
_FOLDER = Path(__file__).resolve().parent
_CHECKOUT = _FOLDER.parents[1]


@cache
def compiled_builds() -> list[str]:
    """An installed package has every build. A checkout has those that were compiled from its present sources."""
    if not (_CHECKOUT / "cython_kernels").is_dir():
        return [name for name in BUILDS if any((_FOLDER / name).glob("*.so"))]
    present = fingerprint(_CHECKOUT)
    return [name for name in BUILDS if (stamp := _FOLDER / name / STAMP).exists() and stamp.read_text() == present]


@cache
def instruction_set() -> str:
    usable = instruction_sets()
    ready = [name for name in usable if name in compiled_builds()]
    wanted = from_environment("DYCORE_SIMD", BUILDS) or (ready or usable)[-1]
    if wanted not in usable:
        raise InputError(f"DYCORE_SIMD is {wanted}, but this processor runs only {', '.join(usable)}")
    return _checked(wanted)


def _checked(build: str) -> str:
    if build not in compiled_builds():
        fault = "out of date" if (_FOLDER / build / STAMP).exists() else "not compiled"
        command = "make setup" if Path(sys.prefix).resolve() == (_CHECKOUT / ".venv").resolve() else "pip install -e ."
        raise InputError(f"the {build} kernels are {fault}; run `DYCORE_BUILDS={build} {command}` in {_CHECKOUT}")
    return build


@cache
def _has_builds(name: str) -> bool:
    """Every kernel has a stub here. Those without SIMD code are compiled here too, and the others in each build."""
    if not (_FOLDER / f"{name}.pyi").exists():
        raise AttributeError(f"there is no kernel named {name!r}")
    # Look on disk, not in sys.modules, where Cython also enters the first build that is loaded under this package.
    return PathFinder.find_spec(name, [str(_FOLDER)]) is None


@cache
def _module(name: str, build: str) -> ModuleType:
    return import_module(f"{__name__}.{build}.{name}" if build else f"{__name__}.{name}")


Kernel = TypeVar("Kernel")


def in_precision(kernel: Kernel, dtype: Any) -> Kernel:
    """The same kernel for arrays of that NumPy dtype. setup.py lists those that are also built in single precision."""
    name = cast(ModuleType, kernel).__name__.rpartition(".")[2]
    return kernel if dtype.itemsize == 8 else cast(Kernel, _module(name, f"{instruction_set()}.single"))


if TYPE_CHECKING:
    from dycore._kernels import (  # noqa: F401, I001
        c_math, cases_dcmip, cases_vortices, cell_maps, cells, cpu, curve, dg_column_access, dg_conversion,
        dg_field_access, dg_flux_transport, dg_hydrostatic, dg_laplacian, dg_mass_fixer, dg_mean_wind, dg_mode_damping,
        dg_shallow_water, dg_transport, dg_wave_filter, exact_sum, fv4_refinement, fv4_stage, ghost_faces, grp_roots,
        grp_stage, halo, interpolation, mmf_stage, physics_betts_miller, physics_boundary_layer, physics_column_sums,
        physics_condensation, physics_dry_adjustment, physics_grey_radiation, physics_held_suarez, physics_kessler,
        physics_relaxation, physics_simple_physics, physics_terminator, rates, rkdleg_modal, rkdleg_skeleton,
        rkdleg_volumes, roofline, series, sldg_remap, sldg_trajectories, vertical_remap,
    )  # fmt: skip
else:

    def __getattr__(name: str) -> ModuleType:
        return _module(name, _checked(instruction_set()) if _has_builds(name) else "")

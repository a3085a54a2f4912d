"""The compiled kernels, in the fastest build that this processor runs; DYCORE_SIMD overrides the choice."""

from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from dycore._kernels.cpu import instruction_sets
from dycore.errors import InputError
from dycore.parameters import from_environment

BUILDS = ("baseline", "avx2", "avx512")


@cache
def instruction_set() -> str:
    usable = instruction_sets()
    wanted = from_environment("DYCORE_SIMD", BUILDS) or usable[-1]
    if wanted not in usable:
        raise InputError(f"DYCORE_SIMD is {wanted}, but this processor runs only {', '.join(usable)}")
    return wanted


if TYPE_CHECKING:
    from dycore._kernels import (  # noqa: F401, I001
        cells, cpu, curve, dg_mass_fixer, dg_mean_wind, dg_shallow_water, dg_transport, fv4_refinement, fv4_stage,
        ghost_faces, grp_roots, grp_stage, halo, mmf_stage, rkdleg_modal, rkdleg_skeleton, rkdleg_volumes, roofline,
        series, sldg_remap, sldg_trajectories,
    )  # fmt: skip
else:

    def __getattr__(name: str) -> ModuleType:
        """Every kernel has a stub here. Those without SIMD code are compiled here too, and the others in each build."""
        if not Path(__file__).with_name(f"{name}.pyi").exists():
            raise AttributeError(f"there is no kernel named {name!r}")
        package = __name__ if PathFinder.find_spec(name, __path__) else f"{__name__}.{instruction_set()}"
        return import_module(f"{package}.{name}")

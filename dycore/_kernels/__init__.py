"""The compiled kernels, in the fastest build that this processor runs; DYCORE_SIMD overrides the choice."""

from functools import cache
from importlib import import_module
from types import ModuleType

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


def __getattr__(kernel: str) -> ModuleType:
    if kernel.startswith("_") or kernel in (*BUILDS, "curve", "support"):
        raise AttributeError(kernel)
    return import_module(f"{__name__}.{instruction_set()}.{kernel}")

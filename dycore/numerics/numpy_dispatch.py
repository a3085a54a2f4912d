"""Keeps NumPy from its AVX-512 routines, so that a user's own case is bitwise reproducible. See libm.py for why."""

import os
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from dycore._kernels.cpu import instruction_sets

ENABLE, DISABLE = "NPY_ENABLE_CPU_FEATURES", "NPY_DISABLE_CPU_FEATURES"
# By the names of every version. NumPy warns of those that it does not know, and goes on.
FEATURES = {
    ENABLE: "SSE SSE2 SSE3 SSSE3 SSE41 POPCNT SSE42 AVX F16C FMA3 AVX2 X86_V2 X86_V3",
    DISABLE: "AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL AVX512_ICL",
}

may_use_avx512 = "avx512" in instruction_sets()


def import_numpy_without_avx512() -> None:
    """Does nothing if NumPy is already imported, or if the user has chosen its features."""
    global may_use_avx512
    spec = None if "numpy" in sys.modules else find_spec("numpy")
    if not (may_use_avx512 and spec and spec.origin) or ENABLE in os.environ or DISABLE in os.environ:
        return
    # A NumPy that was compiled for AVX-512 alone refuses to disable it. Before version 1.26, which brought `_core`,
    # its import can then be repeated. Later versions cannot be imported twice, but take a list to enable instead.
    variable = ENABLE if Path(spec.origin).with_name("_core").is_dir() else DISABLE
    os.environ[variable] = FEATURES[variable]
    warnings.filterwarnings("ignore", "(?s).*cannot (dis|en)able CPU features")
    try:
        import_module("numpy")
        may_use_avx512 = _always_uses_avx512()
    except RuntimeError:
        pass
    finally:
        del os.environ[variable]  # it would not suit every program that this one starts


def _always_uses_avx512() -> bool:
    core = sys.modules.get("numpy._core._multiarray_umath") or sys.modules["numpy.core._multiarray_umath"]
    return any("AVX512" in name or name == "X86_V4" for name in core.__cpu_baseline__)

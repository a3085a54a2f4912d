"""Builds each kernel once per instruction set; dycore._kernels picks one at import."""

import os
import platform
import sys
from pathlib import Path

from setuptools import Extension, setup

# Cython imports Pythran if it can, and Debian's patches distutils in a way that breaks setuptools.
sys.modules["pythran"] = None

from Cython.Build import cythonize  # noqa: E402

SOURCES = Path("cython_kernels")

# Modules without vector code are built once.
SCALAR_MODULES = ("cpu", "curve")

INSTRUCTION_SETS = {"baseline": ["-DLANES=2"]}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-DLANES=4", "-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-DLANES=8", "-mavx512f", "-mavx512dq", "-mfma"]

# Never -ffast-math: results must not depend on how the work is divided.
# Nor automatic vectorisation, whose scalar remainder loops may round differently from their bodies.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-fno-tree-vectorize"]

# Inlining is what turns the polynomial degree into a compile-time constant.
FORCE_INLINE = ("CYTHON_INLINE", "inline __attribute__((always_inline))")

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}


def extensions(package: str, modules: list[str], flags: list[str]) -> list[Extension]:
    built = cythonize(
        [Extension(f"{package}.{module}", [str(SOURCES / f"{module}.pyx")]) for module in modules],
        build_dir=f"build/{package}",
        include_path=[str(SOURCES)],
        compiler_directives=DIRECTIVES,
    )
    # Set afterwards: cythonize would merge the flags of all builds that share a source.
    for extension in built:
        extension.extra_compile_args = FLAGS + flags
        extension.define_macros = [FORCE_INLINE]
    return built


vector_modules = sorted(path.stem for path in SOURCES.glob("*.pyx") if path.stem not in SCALAR_MODULES)
modules = extensions("dycore._kernels", list(SCALAR_MODULES), [])
for name, flags in INSTRUCTION_SETS.items():
    modules += extensions(f"dycore._kernels.{name}", vector_modules, flags)

setup(ext_modules=modules, options={"build_ext": {"parallel": min(os.cpu_count() or 1, 8)}})

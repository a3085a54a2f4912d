"""Builds each kernel once per instruction set; dycore._kernels picks one at import."""

import os
import platform
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Cython imports Pythran if it can, and Debian's patches distutils in a way that breaks setuptools.
sys.modules["pythran"] = None

from Cython.Build import cythonize  # noqa: E402

SOURCES = Path("cython_kernels")
PACKAGE = "dycore._kernels"
JOBS = min(os.cpu_count() or 1, 8)

# Cython's own support code, which every module would otherwise compile again.
SUPPORT = f"{PACKAGE}.support"

# Modules without vector code are built once.
SCALAR_MODULES = ("cpu", "curve", "halo", "support")

INSTRUCTION_SETS = {"baseline": ["-DLANES=2"]}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-DLANES=4", "-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-DLANES=8", "-mavx512f", "-mavx512dq", "-mfma"]

# Never -ffast-math: results must not depend on how the work is divided.
# Nor automatic vectorisation, whose scalar remainder loops may round differently from their bodies.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-fno-tree-vectorize"]

# Some Pythons add a stack protector, whose layout of the stack costs dg a tenth. The kernels parse no input.
FLAGS += ["-fno-stack-protector"]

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


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        # pip would build an editable install in a temporary folder, and the next change would recompile it all.
        if self.editable_mode or self.inplace:
            self.build_lib, self.build_temp = "build/lib", "build/temp"
        self.parallel = self.parallel or JOBS
        super().finalize_options()


def extension(name: str, source: str, flags: list[str]) -> Extension:
    # Each build compiles a copy of its own, because an object file is named after its source.
    copy = Path("build/copies", f"{name}.c")
    copy.parent.mkdir(exist_ok=True)
    shutil.copy2(source, copy)
    return Extension(name, [str(copy)], extra_compile_args=FLAGS + flags, define_macros=[FORCE_INLINE])


def module_name(source: Path) -> str:
    """dg/transport.pyx becomes dg_transport, and common/halo.pyx becomes halo."""
    return f"{source.parent.name}_{source.stem}".removeprefix("common_")


def extensions() -> Iterator[Extension]:
    kernels = [Extension(f"{PACKAGE}.{module_name(path)}", [str(path)]) for path in sorted(SOURCES.glob("*/*.pyx"))]
    for translated in cythonize(
        [Extension(SUPPORT, []), *kernels],
        build_dir="build",
        include_path=[str(SOURCES)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SUPPORT,
    ):
        module, (source,) = translated.name.rpartition(".")[2], translated.sources
        if module in SCALAR_MODULES:
            yield extension(translated.name, source, [])
        else:
            yield from (
                extension(f"{PACKAGE}.{name}.{module}", source, more) for name, more in INSTRUCTION_SETS.items()
            )


setup(ext_modules=list(extensions()), cmdclass={"build_ext": BuildKernels})

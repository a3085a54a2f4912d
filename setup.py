"""Compiles each kernel once per instruction set; dycore._kernels picks one build at import.

A wheel gets every build. A checkout gets the fastest that its processor runs, or those that DYCORE_BUILDS names.
"""

import os
import platform
import runpy
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Cython imports Pythran if it can, and Debian's patches distutils in a way that breaks setuptools.
sys.modules["pythran"] = None

from Cython.Build import cythonize  # noqa: E402

SOURCES = Path("cython_kernels")
PACKAGE = "dycore._kernels"
FOLDER = Path(*PACKAGE.split("."))
JOBS = min(os.cpu_count() or 1, 8)

# The package cannot be imported before it is compiled.
_shared = runpy.run_path(str(FOLDER / "fingerprint.py"))
STAMP, FINGERPRINT = _shared["STAMP"], _shared["fingerprint"](Path())

# Cython's own support code, which every module would otherwise compile again.
SUPPORT = f"{PACKAGE}.support"

# Modules without vector code are built once.
SCALAR_MODULES = ("c_math", "cpu", "curve", "exact_sum", "halo", "support")

# These are built a second time, into the subpackage `single`, with floats in twice as many lanes.
SINGLE_MODULES = (
    "dg_conversion",
    "dg_hydrostatic",
    "dg_mode_damping",
    "dg_shallow_water",
    "dg_wave_filter",
    "ghost_faces",
)

# The SIMD lanes of each build, and the features that it needs of the processor. The fastest is last.
BUILDS = {"baseline": (2, [])}
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
if IS_X86:
    BUILDS |= {"avx2": (4, ["avx2", "fma"]), "avx512": (8, ["avx512f", "avx512dq", "fma"])}

# Never -ffast-math: results must not depend on how the work is divided.
# Nor automatic vectorisation, whose scalar remainder loops may round differently from their bodies.
FLAGS = ["-O3", "-g0", "-fno-fast-math", "-fno-math-errno", "-fno-wrapv", "-fno-tree-vectorize"]

# These follow a site's CFLAGS, and undo its -march=native or -mavx2: each build must run wherever its name says.
FLAGS += ["-march=x86-64", "-mno-sse3"] if IS_X86 else []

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


def module_name(source: Path) -> str:
    """dg/transport.pyx becomes dg_transport, and common/halo.pyx becomes halo."""
    return f"{source.parent.name}_{source.stem}".removeprefix("common_")


KERNELS = {module_name(path): [str(path)] for path in sorted(SOURCES.glob("*/*.pyx"))} | {"support": []}


def extensions(builds: list[str]) -> Iterator[Extension]:
    for module, sources in KERNELS.items():
        variants = {module: []} if module in SCALAR_MODULES else {}
        for build in () if variants else builds:
            lanes, features = BUILDS[build]
            instructions = [f"-m{feature}" for feature in features]
            variants[f"{build}.{module}"] = [f"-DLANES={lanes}", "-DSINGLE=0", *instructions]
            if module in SINGLE_MODULES:
                variants[f"{build}.single.{module}"] = [f"-DLANES={2 * lanes}", "-DSINGLE=1", *instructions]
        for name, flags in variants.items():
            yield Extension(
                f"{PACKAGE}.{name}", sources, extra_compile_args=FLAGS + flags, define_macros=[FORCE_INLINE]
            )


def usable_builds() -> list[str] | None:
    """The builds that this processor runs, or None if the compiler cannot tell."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
    try:
        probe = subprocess.run([*compiler, "-march=native", "-dM", "-E", "-x", "c", os.devnull], capture_output=True)
    except OSError:
        return None
    macros = probe.stdout.decode().lower().split()
    usable = [name for name, (_, features) in BUILDS.items() if all(f"__{each}__" in macros for each in features)]
    return None if probe.returncode else usable


def builds_for_checkout() -> list[str]:
    """Those that are asked for, and those that the checkout has already, so that none falls behind its sources."""
    asked = (os.environ.get("DYCORE_BUILDS") or os.environ.get("DYCORE_SIMD") or "fastest").replace(",", " ").split()
    if asked == ["none"]:
        return []
    usable, every = usable_builds(), list(BUILDS)
    choices = {name: [name] for name in BUILDS}
    choices |= {"fastest": usable[-1:] if usable else every, "usable": usable or every, "all": every}
    choices["two-fastest"] = usable[-2:] if usable else every
    for word in asked:
        if word not in choices:
            sys.exit(f"error: DYCORE_BUILDS or DYCORE_SIMD names {word!r}; the builds are {', '.join(choices)}")
    return [name for name in BUILDS if (FOLDER / name / STAMP).exists() or any(name in choices[w] for w in asked)]


def holds(path: Path, text: str) -> bool:
    return path.exists() and path.read_text(encoding="utf-8") == text


def translate() -> dict[str, str]:
    """Each module's C code. The fingerprint says when to translate again, since a copy can set a file's date back."""
    stamp = Path("build/translated.sha256")
    changed = not holds(stamp, FINGERPRINT)
    if changed:
        print(f"Translating {len(KERNELS)} Cython modules to C", flush=True)
        stamp.unlink(missing_ok=True)
    translated = cythonize(
        [Extension(f"{PACKAGE}.{module}", sources) for module, sources in KERNELS.items()],
        build_dir="build",
        include_path=[str(SOURCES)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SUPPORT,
        force=changed,
        nthreads=JOBS if changed else 0,
        quiet=True,
    )
    if changed:
        stamp.write_text(FINGERPRINT)
    return {each.name.rpartition(".")[2]: Path(each.sources[0]).read_text(encoding="utf-8") for each in translated}


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        self.in_checkout = self.editable_mode or self.inplace
        self.builds = builds_for_checkout() if self.in_checkout else list(BUILDS)
        self.distribution.ext_modules = list(extensions(self.builds)) if self.builds else []
        if self.in_checkout:
            # pip would build an editable install in a temporary folder, and the next change would recompile it all.
            self.build_lib, self.build_temp = "build/lib", "build/temp"
        self.parallel = self.parallel or JOBS
        super().finalize_options()

    def run(self) -> None:
        if not self.builds:
            return
        code = translate()
        self.due = {each.name for each in self.extensions if self.prepare(each, code[each.name.rpartition(".")[2]])}
        self.counter = count(1)
        stamps = [FOLDER / name / STAMP for name in self.builds if self.in_checkout]
        for stamp in stamps:
            # An empty stamp keeps a build out of use while it is half done.
            if any(name.startswith(f"{PACKAGE}.{stamp.parent.name}.") for name in self.due):
                stamp.write_text("")
        for path in FOLDER.glob("*.so") if self.in_checkout else ():
            if path.name.partition(".")[0] not in SCALAR_MODULES:
                path.unlink()  # it is left from older sources, and would hide the module in the builds
        if self.due:
            print(f"Compiling {len(self.due)} modules with up to {self.parallel} at a time", flush=True)
        super().run()
        for stamp in stamps:
            if not holds(stamp, FINGERPRINT):
                stamp.write_text(FINGERPRINT)

    def prepare(self, extension: Extension, code: str) -> bool:
        """Give a module its own C file, which names its object file, and return whether it must be compiled."""
        source = Path(self.build_temp, f"{extension.name}.c")
        filename = self.get_ext_filename(extension.name)
        extension.sources = [str(source)]
        code += f"/* {extension.extra_compile_args} {extension.define_macros} */\n"
        if not holds(source, code):
            Path(self.build_lib, filename).unlink(missing_ok=True)
            if self.in_checkout:
                Path(filename).unlink(missing_ok=True)
            source.parent.mkdir(parents=True, exist_ok=True)
            source.write_text(code, encoding="utf-8")
        return not Path(self.build_lib, filename).exists()

    def build_extension(self, extension: Extension) -> None:
        if extension.name in self.due:
            name = extension.name.removeprefix(f"{PACKAGE}.")
            print(f"  [{next(self.counter)}/{len(self.due)}] {name}\n", end="", flush=True)
        super().build_extension(extension)


if __name__ == "__main__":
    setup(ext_modules=list(extensions(list(BUILDS))), cmdclass={"build_ext": BuildKernels})

"""The kernels' stubs, and the choice among their builds."""

import ast
import re
import sys
from pathlib import Path

import pytest
from launching import ROOT, python

from dycore import InputError, _kernels
from dycore._kernels.fingerprint import STAMP, fingerprint

PACKAGE = ROOT / "dycore/_kernels"
SOURCES = {
    f"{path.parent.name}_{path.stem}".removeprefix("common_"): path for path in ROOT.glob("cython_kernels/*/*.pyx")
}


def interface_of_source(text):
    """What Python sees, by dotted name: a class's bases, a function's arguments, and None for a value."""
    found, owner = {}, ""
    text = re.sub(r'(?s)""".*?"""|#[^\n]*', "", text)
    for line in re.sub(r",\n\s+", ", ", re.sub(r"\[[^]]*\]", "", text)).splitlines():
        owner = owner if line[:1] in ("", " ") else ""
        if match := re.match(r"cdef class (\w+)\(?(\w*)", line):
            found[match[1]], owner = match[2].split(), f"{match[1]}."
        elif match := re.match(r" *c?p?def (?:\w+ )?(\w+)\((.*)\):", line.replace("cdef ", "")):
            found[owner + match[1]] = [argument.split()[-1] for argument in match[2].split(",") if argument]
        elif match := re.match(r"(?: +cdef (?:public|readonly) \w+ (.*)|(\w+) =)", line):
            found |= {owner + name: None for name in (match[1] or match[2]).split(", ")}
    return found


def interface_of_stub(body, owner=""):
    found = {}
    for node in body:
        if isinstance(node, ast.ClassDef):
            found |= {node.name: [base.id for base in node.bases]} | interface_of_stub(node.body, f"{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            for argument in node.args.args:
                argument.annotation = None
            found[owner + node.name] = ast.unparse(node.args).replace(",", " ").split()
        elif isinstance(node, ast.AnnAssign):
            found[owner + node.target.id] = None
    return found


@pytest.mark.parametrize("name", sorted(SOURCES))
def test_a_stub_agrees_with_its_source(name):
    source = interface_of_source(SOURCES[name].read_text())
    stub = interface_of_stub(ast.parse((PACKAGE / f"{name}.pyi").read_text()).body)
    assert stub == source


def test_every_stub_has_a_source_and_is_shown_to_mypy():
    assert {path.stem for path in PACKAGE.glob("*.pyi")} == set(SOURCES)
    tree = ast.parse((PACKAGE / "__init__.py").read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module == "dycore._kernels"]
    assert {alias.name for node in imports for alias in node.names} == set(SOURCES)


def test_kernels_are_attributes_and_nothing_else_is():
    for name in SOURCES:
        assert Path(getattr(_kernels, name).__file__).name.startswith(f"{name}.")
    assert not hasattr(_kernels, "dg_transprot")


def test_one_process_can_switch_between_builds(monkeypatch):
    for build in set(_kernels.compiled_builds()) & set(_kernels.cpu.instruction_sets()):
        monkeypatch.setattr(_kernels, "instruction_set", lambda build=build: build)
        assert _kernels.cells.lanes == {"baseline": 2, "avx2": 4, "avx512": 8}[build]


class Checkout:
    """A checkout with one source, on a processor with AVX2 but not AVX-512."""

    def __init__(self, root):
        self.root, self.source = root, root / "cython_kernels/common/simd.pxd"
        self.source.parent.mkdir(parents=True)
        self.source.write_text("old")
        (root / "setup.py").touch()

    def compile(self, *builds):
        for build in builds:
            (self.root / build).mkdir(exist_ok=True)
            (self.root / build / STAMP).write_text(fingerprint(self.root))


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("DYCORE_SIMD", raising=False)
    monkeypatch.setattr(sys, "prefix", str(tmp_path / ".venv"))
    monkeypatch.setattr(_kernels, "_CHECKOUT", tmp_path)
    monkeypatch.setattr(_kernels, "_FOLDER", tmp_path)
    monkeypatch.setattr(_kernels, "instruction_sets", lambda: ["baseline", "avx2"])
    for name in ("compiled_builds", "instruction_set"):
        monkeypatch.setattr(_kernels, name, getattr(_kernels, name).__wrapped__)  # without its cache
    return Checkout(tmp_path)


@pytest.mark.parametrize(("builds", "chosen"), [(_kernels.BUILDS, "avx2"), (["baseline", "avx512"], "baseline")])
def test_the_fastest_build_that_is_there_and_can_run_is_chosen(checkout, builds, chosen):
    checkout.compile(*builds)
    assert _kernels.instruction_set() == chosen


def test_a_checkout_from_another_processor_says_what_to_type(checkout, monkeypatch):
    checkout.compile("avx512")
    with pytest.raises(InputError, match="not compiled; run `DYCORE_BUILDS=avx2 make setup`"):
        _kernels.instruction_set()
    monkeypatch.setattr(sys, "prefix", "elsewhere")
    with pytest.raises(InputError, match="DYCORE_BUILDS=avx2 pip install -e"):
        _kernels.instruction_set()


@pytest.mark.parametrize(("build", "message"), [("baseline", "DYCORE_BUILDS=baseline"), ("avx512", "runs only")])
def test_a_named_build_is_never_replaced_by_another(checkout, monkeypatch, build, message):
    checkout.compile("avx2", "avx512")
    monkeypatch.setenv("DYCORE_SIMD", build)
    with pytest.raises(InputError, match=message):
        _kernels.instruction_set()


def test_a_build_from_older_sources_is_never_used(checkout, monkeypatch):
    checkout.compile("baseline", "avx2")
    checkout.source.write_text("new")
    with pytest.raises(InputError, match="avx2 kernels are out of date"):
        _kernels.instruction_set()
    checkout.compile("baseline")
    assert _kernels.instruction_set() == "baseline"
    monkeypatch.setattr(_kernels, "instruction_set", lambda: "avx2")
    with pytest.raises(InputError, match="out of date"):
        _kernels.cells  # noqa: B018


def test_the_compiler_finds_the_builds_that_the_processor_runs():
    script = f"import os, runpy; os.chdir({str(ROOT)!r}); print(runpy.run_path('setup.py')['usable_builds']())"
    assert ast.literal_eval(python("-c", script).stdout) in (_kernels.cpu.instruction_sets(), None)

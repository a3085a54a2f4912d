"""The kernels' stubs, and the choice among their builds."""

import ast
import re
from pathlib import Path

import pytest
from launching import ROOT

from dycore import _kernels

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

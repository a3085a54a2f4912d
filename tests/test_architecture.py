"""The direction of imports, as docs/architecture.md gives it."""

import ast
import re

import pytest
from launching import ROOT

import dycore
from dycore import schemes

LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"plotting"},
    {"studies"},
    {"batch"},
    {"driver"},
    {"config"},
    {"coupling"},
    {"schemes"},
    {"cases"},
    {"physics"},
    {"equations"},
    {"io"},
    {"grids"},
    {"parallel"},
    {"numerics"},
    {"_kernels", "parameters", "fields", "arrays", "errors", "units", "user_file", "__version__"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
# The only layers that may import these.
LIBRARIES = {"mpi4py": {"parallel"}, "petsc4py": {"parallel"}, "matplotlib": {"plotting"}, "PIL": {"plotting"}}
SCHEME_FOLDERS = {solver.location.partition(".")[0] for solver in schemes.SOLVERS}
SOURCES = sorted((ROOT / "dycore").rglob("*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def all_imports():
    return [(path.relative_to(ROOT).with_suffix("").parts, name) for path in SOURCES for name in imports(path)]


def test_imports_point_down():
    assert [
        (home, name) for home, name in all_imports() if name[0] == "dycore" and DEPTH[name[1]] < DEPTH[home[1]]
    ] == []


def test_mpi_petsc_and_drawing_each_have_one_layer():
    assert [(home, name) for home, name in all_imports() if home[1] not in LIBRARIES.get(name[0], DEPTH)] == []


def test_only_a_scheme_imports_from_its_folder_and_no_scheme_imports_a_case():
    for home, name in all_imports():
        if name[:2] == ["dycore", "schemes"] and SCHEME_FOLDERS & set(name[2:3]):
            assert home[1:3] == tuple(name[1:3]), (home, name)
        assert not (home[1] == "schemes" and name[:2] == ["dycore", "cases"]), (home, name)


def test_the_physics_knows_no_scheme_and_the_coupling_no_case():
    for home, name in all_imports():
        assert not (home[1] == "physics" and name[:2] == ["dycore", "schemes"]), (home, name)
        assert not (home[1] == "coupling" and name[:2] == ["dycore", "cases"]), (home, name)


def test_the_model_imports_nothing_that_handles_files():
    of_io = [name for name in imports(ROOT / "dycore/driver/model/core.py") if name[:2] == ["dycore", "io"]]
    assert of_io in ([], [["dycore", "io", "progress"]])


def test_each_scheme_has_a_folder_of_kernels_and_of_tests():
    assert {path.name for path in (ROOT / "cython_kernels").iterdir()} == {
        "cases",
        "common",
        "physics",
        *SCHEME_FOLDERS,
    }
    assert {path.name for path in (ROOT / "tests/schemes").iterdir()} >= SCHEME_FOLDERS


def test_the_manual_lists_the_layers_in_this_order():
    listed = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    assert listed == [name for layer in LAYERS[1:] for name in layer if (ROOT / "dycore" / name).is_dir()]


@pytest.mark.parametrize(
    "name",
    [
        "DycoreError",
        "InputError",
        "Model",
        "PrimitiveCase",
        "Result",
        "ShallowWaterCase",
        "SolutionError",
        "TransportCase",
        "MaxwellCase",
        "ScalarLawCase",
        "restart",
        "run",
    ],
)
def test_released_names_stay(name):
    assert name in dycore.__all__
    assert callable(getattr(dycore, name))

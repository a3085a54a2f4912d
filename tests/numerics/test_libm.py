"""No result may depend on which of its routines NumPy picks for sin, exp and the like."""

import ast
import math

import numpy as np
import pytest
from launching import ROOT, python

from dycore._kernels import c_math
from dycore.numerics import libm, numpy_dispatch

IN_MATH = {"arctan2": "atan2", "power": "pow"}
VALUES = np.random.default_rng(0).uniform(0.01, 0.99, (2, 40, 50))


def from_math(name, *arguments):
    return np.vectorize(getattr(math, IN_MATH.get(name, name.replace("arc", "a"))))(*arguments)


@pytest.mark.parametrize("name", [name for name in (*c_math.UNARY, *c_math.BINARY) if name != "hypot"])
def test_each_function_is_the_c_librarys_and_a_foreign_array_is_redirected_to_it(name, monkeypatch):
    """Python's own hypot is not the C library's."""
    monkeypatch.setattr(numpy_dispatch, "may_use_avx512", True)
    first, *others = (VALUES + (name == "arccosh"))[: 1 + (name in c_math.BINARY), ::-2].swapaxes(1, 2)
    expected = from_math(name, first, *others)
    np.testing.assert_array_equal(libm._apply(name, first, *others), expected)
    if name != "tanh":
        np.testing.assert_array_equal(getattr(np, name)(libm.for_foreign_code(first), *others), expected)


def test_redirection_follows_what_is_made_from_an_array(monkeypatch):
    monkeypatch.setattr(numpy_dispatch, "may_use_avx512", True)
    monkeypatch.setitem(libm._REDIRECTED, "exp", lambda values: 0 * values + 7)
    monkeypatch.setitem(libm._REDIRECTED, "power", lambda base, exponent: 0 * base + 7)
    x = libm.for_foreign_code(VALUES[0, 0])
    in_place = x + 0
    in_place **= 3
    for found in (np.exp(np.where(x > 0.5, 2 * x, 1)), np.exp(np.stack([x, x]))[0], np.clip(x, 0, 1) ** 3, in_place):
        assert (found == 7).all()
    assert (np.exp(1j * x) != 7).all()
    assert type(x.sum()) is np.float64


def test_numbers_stay_numbers_and_complex_ones_are_refused():
    assert (libm.cos(0), libm.hypot(3, 4), libm.power(2, 10)) == (1, 5, 1024)
    assert np.ndim(libm.arctan2(1.0, 1.0)) == 0
    with pytest.raises(TypeError):
        libm.exp(1j)


def test_the_model_calls_no_routine_of_numpy_that_depends_on_the_processor():
    banned = {*c_math.UNARY, *c_math.BINARY, "float_power", "dot", "matmul", "tensordot", "linalg"}
    # Pictures are not results, and the stable CFL number is rounded to three decimals.
    allowed = {"plotting", "studies", "polygons.py", "stability.py"}
    for path in (ROOT / "dycore").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())) if allowed.isdisjoint(path.parts[-4:]) else ():
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "np":
                assert node.attr not in banned, (path, node.lineno)
            if isinstance(node, ast.ImportFrom) and node.module == "numpy":
                assert banned.isdisjoint(alias.name for alias in node.names), (path, node.lineno)


def test_the_command_keeps_numpy_from_avx512_and_leaves_no_trace(monkeypatch):
    for variable in numpy_dispatch.FEATURES:
        monkeypatch.delenv(variable, raising=False)
    script = (
        "import os; from dycore.cli import main; main(['list']); import math, numpy as np\n"
        "x = np.random.default_rng(0).uniform(-1, 1, 10000)\n"
        "assert np.arctan(x).tolist() == [*map(math.atan, x)] and np.exp(x).tolist() == [*map(math.exp, x)]\n"
        "assert not [name for name in os.environ if name.startswith('NPY_')]"
    )
    assert python("-c", script).stderr == ""

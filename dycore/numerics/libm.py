"""Elementary functions that are bitwise reproducible, for all that a result depends on.

With AVX-512, NumPy has two routines for sin, exp, power and the like, which differ in the last bit. It picks one by
where the arrays lie in memory, and so differently on each rank count. These functions always call the C library.
"""

from functools import partial
from typing import Any

import numpy as np

from dycore._kernels import c_math
from dycore.arrays import Floats
from dycore.numerics import numpy_dispatch


def _apply(name: str, first: Any, second: Any = None) -> Any:
    if second is not None:
        first, second = np.broadcast_arrays(first, np.asarray(second, np.float64))
    values = np.asarray(first).astype(np.float64, order="C", casting="same_kind")
    if second is None:
        c_math.unary(name, values.reshape(-1))
    else:
        c_math.binary(name, values.reshape(-1), second.reshape(-1))
    return values[()]


sin, cos, tan = (partial(_apply, name) for name in ("sin", "cos", "tan"))
arcsin, arccos, arctan, arctan2 = (partial(_apply, name) for name in ("arcsin", "arccos", "arctan", "arctan2"))
sinh, cosh, tanh = (partial(_apply, name) for name in ("sinh", "cosh", "tanh"))
exp, expm1, log, hypot = (partial(_apply, name) for name in ("exp", "expm1", "log", "hypot"))


def power(base: Any, exponent: Any) -> Any:
    """In place of `**` on an array, unless the exponent is 2 or 0.5, for which that is plain arithmetic."""
    if np.ndim(exponent) == 0 and exponent in (-1, 0, 0.5, 1, 2):
        return np.asarray(base, np.float64) ** float(exponent)
    return _apply("power", base, exponent)


# NumPy's own tanh is the same with and without AVX-512.
_REDIRECTED = {name: partial(_apply, name) for name in (*c_math.UNARY, *c_math.BINARY) if name != "tanh"}
_REDIRECTED["power"] = partial(power)


class Redirecting(np.ndarray):
    """An array on which NumPy's elementary functions call the C library, as they do on the arrays made from it."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        inputs, out = _plain(inputs), options.get("out")
        options = {name: _plain(value) for name, value in options.items()}
        function = _REDIRECTED.get(ufunc.__name__) if method == "__call__" and options.keys() <= {"out"} else None
        ordinary = all(type(value) is np.ndarray or np.isscalar(value) for value in inputs)
        if function and ordinary and np.result_type(*inputs) == np.float64:
            result = function(*inputs)
            if out:
                out[0][...] = result
        else:
            result = getattr(ufunc, method)(*inputs, **options)
        return _redirecting(result) if not out else out[0] if len(out) == 1 else out

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _redirecting(super().__array_function__(function, types, arguments, options))


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value.view(np.ndarray) if isinstance(value, Redirecting) else value


def _redirecting(value: Any) -> Any:
    if type(value) in (tuple, list):
        return type(value)(map(_redirecting, value))
    return value.view(Redirecting) if type(value) is np.ndarray else value


def for_foreign_code(values: Floats) -> Floats:
    """A copy, for code that we did not write, on which it is reproducible even if NumPy may use AVX-512."""
    return np.array(values).view(Redirecting) if numpy_dispatch.may_use_avx512 else np.array(values)

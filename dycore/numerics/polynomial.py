"""A polynomial in one unknown whose coefficients may be arrays, so that a formula in it can be written as it reads."""

import numbers
from itertools import zip_longest
from typing import Any

import numpy as np

MAX_DEGREE = 8  # as in grp/fluxes.pxd


class Polynomial:
    """Coefficients ascend from the constant. An operation whose result is no polynomial raises TypeError."""

    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to this class

    def __init__(self, *coefficients: Any) -> None:
        if len(coefficients) > MAX_DEGREE + 1:
            raise TypeError(f"it has a term of degree {len(coefficients) - 1}")
        self.coefficients = coefficients

    def __add__(self, other: Any) -> "Polynomial":
        return Polynomial(*(a + b for a, b in zip_longest(self.coefficients, _coefficients(other), fillvalue=0.0)))

    def __mul__(self, other: Any) -> "Polynomial":
        theirs = _coefficients(other)
        product = [0.0] * (len(self.coefficients) + len(theirs) - 1)
        for i, a in enumerate(self.coefficients):
            for j, b in enumerate(theirs):
                product[i + j] = product[i + j] + a * b
        return Polynomial(*product)

    __radd__, __rmul__ = __add__, __mul__

    def __pos__(self) -> "Polynomial":
        return self

    def __neg__(self) -> "Polynomial":
        return self * -1.0

    def __sub__(self, other: Any) -> "Polynomial":
        return self + -other

    def __rsub__(self, other: Any) -> "Polynomial":
        return -self + other

    def __truediv__(self, other: Any) -> "Polynomial":
        if isinstance(other, Polynomial):
            raise TypeError("it divides by a polynomial")
        return Polynomial(*(np.divide(a, other) for a in self.coefficients))

    def __pow__(self, power: Any) -> "Polynomial":
        if not isinstance(power, numbers.Real) or power not in range(MAX_DEGREE + 1):
            raise TypeError("it has another power")
        return self * self ** (power - 1) if power else Polynomial(1.0)

    def __bool__(self) -> bool:
        raise TypeError("it branches on the unknown")

    def __eq__(self, other: object) -> bool:
        raise TypeError("it compares the unknown")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("it hands the unknown to a NumPy function")


def _coefficients(value: Any) -> tuple[Any, ...]:
    return value.coefficients if isinstance(value, Polynomial) else (value,)

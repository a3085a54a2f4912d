"""Keeps the masked values of a user's arrays from being used. NumPy would take whatever lies under the mask."""

from typing import Any

import numpy as np

from dycore.arrays import Floats
from dycore.numerics.libm import Redirecting


def unmasked(values: Any) -> Any:
    """The values with NaN for those that are masked, so that they are reported as not finite."""
    return np.where(values.mask, np.nan, values.data) if np.ma.is_masked(values) else values


class _Guarded(np.ndarray):
    def __setitem__(self, index: Any, values: Any) -> None:
        super().__setitem__(index, unmasked(values))

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return super().__iadd__(unmasked(other))

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return super().__isub__(unmasked(other))

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return super().__imul__(unmasked(other))

    def __itruediv__(self, other: Any) -> Any:  # type: ignore[misc]
        return super().__itruediv__(unmasked(other))

    def __array_wrap__(self, result: Any, *_: Any) -> Any:
        """What is computed from such an array is a plain one, or a number."""
        return result if result is self else np.asarray(result)[()]


class _GuardedRedirecting(_Guarded, Redirecting):
    pass


def guarded(values: Floats) -> Floats:
    """A view that takes NaN wherever a masked value is written into it."""
    return values.view(_GuardedRedirecting if isinstance(values, Redirecting) else _Guarded)

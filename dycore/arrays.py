"""Array types, and the pieces that keep temporaries small."""

import math
from collections.abc import Callable, Iterable, Iterator
from decimal import ROUND_DOWN, Context
from functools import cache, wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import DTypeLike, NDArray

# float64, int64 and bool. NumPy's stubs infer the types of results differently in each version.
Floats = NDArray[Any]
Integers = NDArray[Any]
Mask = NDArray[Any]
Fields = dict[str, Floats]
Shapes = dict[str, tuple[int, ...]]

# Given a map, the surface pressure and the temperature of some plain columns, it fills its last two arguments: the
# change of the temperature, and the factor on the wind of the lowest layers.
HeatingKernel = Callable[[Floats, Floats, Floats, Floats, Floats], None]

PIECE_VALUES = 1 << 14
CACHE_LINE = 64
WIDEST_VECTOR = CACHE_LINE // 8  # in doubles

Arguments = ParamSpec("Arguments")


def cached_arrays(function: Callable[Arguments, tuple[Floats, ...]]) -> Callable[Arguments, tuple[Floats, ...]]:
    """Like `functools.cache`, but each caller gets its own copies."""
    cached: Callable[..., tuple[Floats, ...]] = cache(function)

    @wraps(function)
    def copies(*arguments: Arguments.args, **options: Arguments.kwargs) -> tuple[Floats, ...]:
        return tuple(array.copy() for array in cached(*arguments, **options))

    return copies


def pieces(count: int, values_per_item: int = 1, limit: int = PIECE_VALUES) -> Iterator[slice]:
    """Slices that cover `count` items, each of at most `limit` values or else one item."""
    step = max(1, limit // values_per_item)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def contract(values: Floats, weights: Floats) -> Floats:
    """The sum over k of values[..., k] * weights[k], in an order that BLAS would let depend on the size."""
    total = values[..., 0] * weights[0]
    for k in range(1, len(weights)):
        total += values[..., k] * weights[k]
    return total


def weighted(fields: Fields, names: Iterable[str], weight: float, shape: tuple[int, ...]) -> list[Floats]:
    """`weight` times each of these fields, in that shape. One that is missing counts as zero."""
    return [weight * fields[name].reshape(shape) if name in fields else np.zeros(shape) for name in names]


def rounded_down(value: float) -> float:
    """To three digits, for a limit that users may copy from a message."""
    return float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(value))


def padded_length(size: int) -> int:
    """That many doubles, rounded up to a whole number of the widest vectors."""
    return size + -size % WIDEST_VECTOR


def padded_rows(*rows: Floats) -> Floats:
    """These arrays, broadcast and flattened, with zeros up to a whole number of the widest vectors."""
    shape = np.broadcast(*rows).shape
    size = math.prod(shape)
    padded = np.zeros((len(rows), padded_length(size)))
    for target, row in zip(padded, rows, strict=True):
        target[:size].reshape(shape)[...] = row
    return padded


def unpadded(row: Floats, *like: Floats) -> Floats:
    shape = np.broadcast(*like).shape
    return row[: math.prod(shape)].reshape(shape)


def aligned_zeros(*shape: int, dtype: DTypeLike = float) -> Floats:
    """Zeros that start on a cache line, so that no SIMD load straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + CACHE_LINE // np.dtype(dtype).itemsize, dtype)
    skip = -spare.ctypes.data % CACHE_LINE // spare.itemsize
    return spare[skip : skip + size].reshape(shape)

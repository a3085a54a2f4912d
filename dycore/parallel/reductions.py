"""Global sums and hashes that are bitwise reproducible on any rank count."""

import math
import zlib
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from dycore._kernels import exact_sum
from dycore.arrays import Floats, pieces
from dycore.parallel.world import World

SCALE_BITS = 1075  # every double is a whole multiple of 2**-SCALE_BITS


class ExactSum:
    """A sum without rounding, held as one long integer."""

    def __init__(self) -> None:
        self._scaled = 0
        self._not_finite = 0.0

    def add(self, values: Floats) -> None:
        flat = np.ascontiguousarray(values, np.float64).ravel()
        if (scaled := exact_sum.scaled_sum(flat)) is None:
            self._not_finite += sum(set(flat[~np.isfinite(flat)].tolist()))
        else:
            self._scaled += scaled

    def add_sum(self, other: "ExactSum", sign: int = 1) -> None:
        self._scaled += sign * other._scaled
        self._not_finite += sign * other._not_finite

    def total(self, world: World) -> float:
        """The sum over all ranks, correctly rounded."""
        return totals(world, [self])[0]


def totals(world: World, sums: Sequence[ExactSum]) -> list[float]:
    """Several sums over all ranks, in one reduction."""
    parts = world.sum(np.array([[each._scaled, each._not_finite] for each in sums], dtype=object))
    return [not_finite or _rounded(scaled) for scaled, not_finite in parts]


def expansions(world: World, sums: Sequence[ExactSum]) -> Floats:
    """Each sum over all ranks as a row of doubles that add up to it exactly, padded with zeros."""
    rows = []
    for scaled, not_finite in world.sum(np.array([[each._scaled, each._not_finite] for each in sums], dtype=object)):
        row = [not_finite or _rounded(scaled)]
        while math.isfinite(row[-1]) and (scaled := scaled - exact_sum.scaled_sum(np.array(row[-1:]))):
            row.append(_rounded(scaled))
        rows.append(row)
    width = max(map(len, rows))
    return np.array([row + [0.0] * (width - len(row)) for row in rows])


def _rounded(scaled: int) -> float:
    try:
        return scaled / (1 << SCALE_BITS)
    except OverflowError:
        return math.inf if scaled > 0 else -math.inf


def _mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def offset(world: World, count: int) -> tuple[int, int]:
    """Where this rank's `count` items start in the global order, and how many there are in all."""
    before = 0 if world.size == 1 else world.comm.exscan(count) or 0
    return before, world.sum(count)


def global_hash(world: World, arrays: Mapping[str, Floats]) -> str:
    """A 64-bit hash of arrays that are partitioned in ranges along their first axis.

    Each value is mixed with its array's name and its global index, and the results are added.
    Checkpoints store it, so it must never change. It detects damage, not forgery.
    """
    digest = 0
    for name, array in arrays.items():
        bits = np.ascontiguousarray(array, np.float64).ravel().view(np.uint64)
        first = np.uint64((zlib.crc32(name.encode()) << 32) + offset(world, len(bits))[0])
        for part in pieces(len(bits)):
            indices = first + np.arange(part.start, part.stop, dtype=np.uint64)
            digest += int(_mix(bits[part] ^ _mix(indices)).sum())
    return f"{world.sum(digest) % 2**64:016x}"

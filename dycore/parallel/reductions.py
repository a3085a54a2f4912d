"""Global sums and hashes that are bitwise reproducible on any rank count."""

import math
import zlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from dycore.arrays import Floats, pieces
from dycore.parallel.world import World

# Every double is a whole multiple of 2**-SCALE_BITS, with room for frexp's 53-bit fraction.
EXPONENT_BIAS = 1074
SCALE_BITS = EXPONENT_BIAS + 53
LOW_BITS = 26


class ExactSum:
    """A sum without rounding, held as one long integer."""

    def __init__(self) -> None:
        self._scaled = 0
        self._not_finite = 0.0

    def add(self, values: Floats) -> None:
        flat = values.ravel()
        for part in pieces(len(flat)):
            piece = flat[part]
            if not np.isfinite(piece).all():
                self._not_finite += sum(set(piece[~np.isfinite(piece)].tolist()))
                continue
            # Halves of the mantissa that share an exponent add exactly in floating point.
            fraction, exponent = np.frexp(piece)
            fraction *= 2.0 ** (53 - LOW_BITS)
            high = np.trunc(fraction)
            lowest = int(exponent.min())
            bins = (exponent - lowest).astype(np.intp)
            highs, lows = np.bincount(bins, high), np.bincount(bins, fraction - high) * 2.0**LOW_BITS
            for shift, (upper, lower) in enumerate(zip(highs, lows, strict=True)):
                self._scaled += ((int(upper) << LOW_BITS) + int(lower)) << (EXPONENT_BIAS + lowest + shift)

    def total(self, world: World) -> float:
        """The sum over all ranks, correctly rounded."""
        scaled, not_finite = world.sum(np.array([self._scaled, self._not_finite], dtype=object))
        try:
            return not_finite or scaled / (1 << SCALE_BITS)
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

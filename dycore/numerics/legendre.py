"""Legendre transforms between spherical-harmonic coefficients and Fourier coefficients along latitudes.

The associated Legendre functions have a mean square of 1 and no Condon-Shortley phase. They are recomputed in each
transform, because a table would grow with the cube of the truncation. Latitudes ascend, their count is even, and they
are symmetric about the equator, so that only the northern ones are computed.
"""

from collections.abc import Iterator

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.numerics import libm


def coupling(degree: Integers, order: Integers) -> Floats:
    """The epsilon in sin(lat) P[n] = epsilon[n + 1] P[n + 1] + epsilon[n] P[n - 1]. It is zero for n <= m."""
    return np.sqrt(np.maximum(degree**2 - order**2, 0) / np.abs(4 * degree**2 - 1))


def _diagonals(size: int, lat: Floats) -> Iterator[tuple[int, Integers, Floats]]:
    """Yields k, the orders m, and the functions of degree m + k as [m, latitude], which have the parity of k."""
    order, sin = np.arange(size), libm.sin(lat)
    factors = np.sqrt(1 + 0.5 / order[1:, None]) * libm.cos(lat)
    # These underflow near a pole, which does no harm below a degree of about 1900.
    present = np.cumprod(np.concatenate([np.ones((1, len(lat))), factors]), axis=0)
    previous = np.zeros_like(present)
    for k in range(size):
        yield k, order, present
        order, present = order[:-1], present[:-1]
        following = sin * present
        following -= coupling(order + k, order)[:, None] * previous[: len(order)]
        following *= 1 / coupling(order + k + 1, order)[:, None]
        previous, present = present, following


def analyse(fourier: Floats, lat: Floats, weights: Floats) -> Floats:
    """Takes [..., m, latitude] to [..., n, m], by a quadrature whose weights sum to 1."""
    size, half = fourier.shape[-2], len(lat) // 2
    parts = np.ascontiguousarray([fourier.real, fourier.imag]) * weights
    north, south = parts[..., half:], parts[..., half - 1 :: -1]
    by_parity = north + south, north - south
    result = np.zeros((*parts.shape[:-1], size))
    for k, order, functions in _diagonals(size, lat[half:]):
        result[..., order + k, order] = (by_parity[k % 2][..., : len(order), :] * functions).sum(axis=-1)
    return result[0] + 1j * result[1]


def synthesise(coefficients: Floats, lat: Floats) -> Floats:
    """Takes [..., n, m] to [..., m, latitude]."""
    size, half = coefficients.shape[-1], len(lat) // 2
    parts = np.array([coefficients.real, coefficients.imag])
    even, odd = by_parity = np.zeros((2, *parts.shape[:-1], half))
    for k, order, functions in _diagonals(size, lat[half:]):
        by_parity[k % 2][..., : len(order), :] += parts[..., order + k, order, None] * functions
    result = np.concatenate([(even - odd)[..., ::-1], even + odd], axis=-1)
    return result[0] + 1j * result[1]

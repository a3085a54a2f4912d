"""Fills missing values (holes), such as a pressure level has below ground, by diffusion from their surroundings."""

import numpy as np

from dycore.arrays import Floats
from dycore.numerics import libm

SWEEPS = 24


def filled(lat: Floats, values: Floats) -> Floats:
    """Diffuses the known values into the NaNs, starting from the same done on a grid half as fine."""
    holes = np.isnan(values)
    if not holes.any():
        return values
    rows, columns = values.shape
    guess = filled(lat[::2], _halved(values)).repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns]
    # Along a row it diffuses as far as between rows, which at a pole is all the way round.
    damping = libm.exp(-((np.arange(columns // 2 + 1) * (np.pi / rows) / libm.cos(lat)[:, None]) ** 2) / 4)
    borders = libm.cos(np.concatenate([[-np.pi / 2], (lat[1:] + lat[:-1]) / 2, [np.pi / 2]]))[:, None]
    for _ in range(SWEEPS):
        guess = np.where(holes, guess, values)
        fluxes = borders * np.diff(guess, axis=0, prepend=guess[:1], append=guess[-1:])
        guess += np.diff(fluxes, axis=0) / (2 * (borders[1:] + borders[:-1]))
        guess = np.fft.irfft(damping * np.fft.rfft(guess), columns)
    return np.where(holes, guess, values)


def _halved(values: Floats) -> Floats:
    """Coarsens by 2 in each direction, averaging the values that are not missing."""
    even = np.pad(values, [(0, size % 2) for size in values.shape], constant_values=np.nan)
    squares = even.reshape(len(even) // 2, 2, -1, 2)
    known = np.isfinite(squares).sum(axis=(1, 3))
    return np.nansum(squares, axis=(1, 3)) / np.where(known, known, np.nan)

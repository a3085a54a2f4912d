"""The height of the free surface that is in nonlinear balance with a wind."""

import math

import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import ShallowWaterCase, coriolis_parameter
from dycore.errors import InputError
from dycore.numerics.harmonics import GaussianGrid, ScalarField, inverse_laplacian

MAX_TRUNCATION = 511  # it bounds the time and memory that every rank spends


def grid_for(wavenumber: int) -> GaussianGrid:
    """The grid on which to balance a wind up to that total wavenumber. Its products reach twice as far."""
    return GaussianGrid(min(2 * wavenumber, MAX_TRUNCATION))


@np.errstate(over="ignore", invalid="ignore")  # the refusal reports it
def balanced_height(
    case: ShallowWaterCase, grid: GaussianGrid, u: Floats, v: Floats, mean: float, parameter: str
) -> ScalarField:
    """The height with that global mean under which the divergence of the wind does not change at first.

    It solves laplacian(g h + |V|^2 / 2) = curl((vorticity + f) V). For a wind without divergence that is Charney's
    balance equation. `parameter` names the mean in the refusal of a surface that would dip below zero.
    """
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    coriolis = coriolis_parameter(case, lon.ravel(), lat.ravel()).reshape(lon.shape)
    # The transforms are on the unit sphere, so this is the absolute vorticity times the radius.
    absolute = grid.synthesise(grid.analyse_wind(u, v)[0]) + case.radius * coriolis
    bernoulli = inverse_laplacian(grid.analyse_wind(absolute * u, absolute * v)[0])
    height = (bernoulli - grid.analyse((u * u + v * v) / 2)) * (1 / case.gravity)
    height[0, 0] = mean
    lowest = grid.synthesise(height).min()
    if not math.isfinite(lowest):
        raise InputError("the winds are too strong for any surface to balance them")
    if lowest <= 0:
        raise InputError(
            f"the surface that balances these winds falls to {lowest:.6g} m; "
            f"{parameter} must be well above {math.ceil(mean - lowest):.6g}, or the winds weaker"
        )
    return ScalarField(height)

"""Converts between a case's fields and the conserved ones: the Jacobian times g h (1, u^1, u^2), on the unit sphere."""

import numpy as np

from dycore.arrays import Floats
from dycore.equations.shallow_water import ShallowWaterCase, initial_fields
from dycore.grids import sphere
from dycore.grids.cubed_sphere.panels import PanelPoints

CONSERVED = ("mass", "momentum_1", "momentum_2")


def initial_state(case: ShallowWaterCase, points: PanelPoints) -> tuple[Floats, Floats]:
    """The conserved fields along a new first axis, and the bottom."""
    lon, lat = points.lon_lat
    flat = initial_fields(case, lon.ravel(), lat.ravel())
    depth, u, v, bottom = (flat[name].reshape(lon.shape) for name in ("depth", "u", "v", "bottom"))
    mass, wind = points.jacobian * case.gravity * depth, sphere.to_cartesian(lon, lat, u, v)
    return np.array([mass, *(mass * sphere.dot(wind, a) for a in points.contravariant_basis())]), bottom


def wind_of(conserved: Floats, points: PanelPoints) -> Floats:
    """The Cartesian wind."""
    basis = points.covariant_basis()
    return (conserved[1] * basis[0] + conserved[2] * basis[1]) / conserved[0]

"""The vertical normal modes of an isothermal column at rest, in the model's own vertical scheme.

Nothing here uses LAPACK or BLAS, so the modes are bitwise the same on any processor.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dycore.arrays import Floats, contract
from dycore.grids.vertical import Layers
from dycore.numerics import libm

CONVERGED = 1e-13  # the change of a vector in one iteration, over its largest entry
MOST_ITERATIONS = 5000


class Mode(NamedTuple):
    speed: float  # of its gravity waves, in m/s
    left: Floats  # takes a profile to the mode's amplitude
    right: Floats  # the mode's own profile, whose amplitude is 1


def wave_matrix(vertical: Layers, temperature: float) -> Floats:
    """Takes the layers' divergences to the rate at which their Phi + theta Pi falls.

    It is not symmetric. With the orthogonal modes of its symmetric part, the long steps are unstable.
    """
    kappa, specific_heat, ground = vertical.gas
    pressure, b = (each[:, None] for each in (vertical.a + vertical.b * ground, vertical.b))
    mass, between = np.diff(pressure, axis=0), libm.power(pressure / ground, kappa)
    exner, enthalpy = vertical.mean_exner(np.array([ground])), specific_heat * temperature
    theta, upper, lower = enthalpy / exner, exner - between[:-1], between[1:] - exner
    if vertical.isothermal:
        theta_between = enthalpy / between[1:-1]
    else:
        theta_between = (theta[:-1] * lower[:-1] + theta[1:] * upper[1:]) / np.diff(exner, axis=0)

    # From here on, column k holds the rates of change that a unit divergence in layer k causes.
    outflow, total = np.diag(mass[:, 0]), mass.T
    descent = b[1:-1] * total - np.cumsum(outflow, axis=0)[:-1]
    of_pressure, of_mass = -b * total, -np.diff(b, axis=0) * total
    theta_flux = np.pad(descent * theta_between, ((1, 1), (0, 0)))
    of_theta = -(theta * (outflow + of_mass) + np.diff(theta_flux, axis=0)) / mass
    of_between = kappa * between * of_pressure / np.where(pressure > 0, pressure, 1)
    if vertical.isothermal:
        relative = of_pressure / np.where(pressure > 0, between, 1)
        of_exner = exner * (lower * relative[1:] + upper * relative[:-1]) / mass
        of_enthalpy, rise = of_theta * exner + theta * of_exner, np.diff(exner, axis=0, append=1.0) / between[1:]
        of_rise = (np.diff(of_exner, axis=0, append=of_between[-1:]) - rise * of_between[1:]) / between[1:]
        of_mean = (of_enthalpy + np.vstack([of_enthalpy[1:], of_enthalpy[-1:]])) / 2
        return -(_from_ground(enthalpy * of_rise + rise * of_mean) + theta * of_exner)
    # The change of a layer's own Exner function cancels between Phi and theta Pi.
    of_rise = of_theta * (upper + lower) + theta * np.diff(of_between, axis=0)
    return -(_from_ground(of_rise) - of_rise + of_theta * lower + theta * of_between[1:])


def _from_ground(rises: Floats) -> Floats:
    return np.cumsum(rises[::-1], axis=0)[::-1]


def vertical_modes(vertical: Layers, temperature: float) -> Iterator[Mode]:
    """From the fastest down, by power iteration. Each is taken out of the matrix once it has been found."""
    matrix = wave_matrix(vertical, temperature)
    for _ in range(vertical.count):
        right, left = _dominant_vector(matrix), _dominant_vector(matrix.T)
        left /= math.fsum(left * right)
        squared_speed = math.fsum(left * contract(matrix, right))
        yield Mode(math.sqrt(max(squared_speed, 0.0)), left, right)
        matrix = matrix - squared_speed * np.multiply.outer(right, left)


def _dominant_vector(matrix: Floats) -> Floats:
    """With 1 as its largest entry."""
    vector = 1 / np.arange(1.0, len(matrix) + 1)
    for _ in range(MOST_ITERATIONS):
        previous, vector = vector, np.cumsum(matrix * vector, axis=1)[:, -1]
        vector = vector / vector[np.abs(vector).argmax()]
        if np.abs(vector - previous).max() <= CONVERGED:
            break
    return vector

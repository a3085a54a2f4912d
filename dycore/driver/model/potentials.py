"""The stream function and the velocity potential, from the spherical harmonics of the wind.

The ranks sample the wind on a Gaussian grid of bounded size, and each then does the whole transform. That is bitwise
reproducible, as an iterative solver on the model's own grid would not be.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.errors import InputError
from dycore.grids.protocol import Grid
from dycore.numerics.harmonics import GaussianGrid, ScalarField, inverse_laplacian
from dycore.parallel.world import World

NAMES = ("stream_function", "velocity_potential")
MAX_TRUNCATION = 255  # both fields are two integrals smoother than the vorticity
ROUND = 0.01  # by which the distance from the origin may vary on a mesh of the sphere

Functions = dict[str, Callable[[Floats, Floats], Floats]]


def potentials(world: World, grid: Grid, fields: Fields, radius: float) -> Iterator[Functions]:
    """Yields both fields as functions of longitude and latitude, for each layer in turn. Collective."""
    with world.together():
        if "distance" in fields and np.abs(fields["distance"] / radius - 1).max() > ROUND:
            raise InputError(f"{' and '.join(NAMES)} are for the sphere, and this mesh is not one")
    around_equator = math.sqrt(math.pi * world.sum(len(grid.points.lon)))
    gaussian = GaussianGrid(min(int(around_equator / 2), MAX_TRUNCATION))
    lon, lat = (angles.ravel() for angles in np.meshgrid(gaussian.lon, gaussian.lat))
    owned = grid.owns(lon, lat)
    sampled = grid.sample({"u": fields["u"], "v": fields["v"]}, {"wind": ("u", "v")}, lon[owned], lat[owned])
    for layer in zip(np.atleast_2d(sampled["u"]), np.atleast_2d(sampled["v"]), strict=True):
        wind = np.zeros((2, len(lon)))
        wind[:, owned] += layer  # each value has one owner, so the sum is exact
        sources = gaussian.analyse_wind(*world.sum(wind).reshape(2, len(gaussian.lat), -1))
        yield {name: ScalarField(radius * inverse_laplacian(each)) for name, each in zip(NAMES, sources, strict=True)}

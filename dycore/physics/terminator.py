from typing import ClassVar

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.grids import sphere
from dycore.numerics import libm
from dycore.physics.columns import Columns
from dycore.physics.process import Process, Tracer

CHLORINE = 4e-6  # Cl + 2 Cl2
SUN = np.radians([300.0, 20.0])


def light(lon: Floats, lat: Floats) -> Floats:
    return np.maximum(libm.cos(sphere.angle_from(lon, lat, *SUN)), 0) / 4


def _steady_atoms(lon: Floats, lat: Floats) -> Floats:
    r = light(lon, lat)
    return np.sqrt(r * r + 2 * r * CHLORINE) - r


def _steady_molecules(lon: Floats, lat: Floats) -> Floats:
    return (CHLORINE - _steady_atoms(lon, lat)) / 2


class Terminator(Process):
    """The toy chemistry of Lauritzen et al. (2015), which tests whether transport keeps `cl` + 2 `cl2` constant.

    Examples
    --------
    >>> chemistry = dycore.physics.Terminator(every="30m")
    """

    fields: ClassVar = {
        "cl": Tracer("1", _steady_atoms, long_name="Cl"),
        "cl2": Tracer("1", _steady_molecules, long_name="Cl2"),
    }

    def apply(self, columns: Columns, seconds: float) -> None:
        if not columns._workspace:
            columns._workspace["light"] = light(*columns._buffer.points[:2])
        atoms, molecules = np.atleast_2d(columns["cl"], columns["cl2"])
        _kernels.physics_terminator.react(seconds, columns._workspace["light"], atoms, molecules)

"""The forcing of a shallow-water case, in the components that a scheme steps."""

import numpy as np

from dycore.arrays import Floats, pieces
from dycore.equations.base import Case
from dycore.equations.evaluation import Evaluation
from dycore.equations.shallow_water import RATES, ShallowWaterCase


def is_forced(case: Case) -> bool:
    return isinstance(case, ShallowWaterCase) and type(case).forcing is not ShallowWaterCase.forcing


class Forcing:
    """The forcing at fixed points of any shape.

    A scheme's wind component k is basis[k, 0] u + basis[k, 1] v, and its mass is `depth_scale` times the depth.
    """

    def __init__(
        self, case: ShallowWaterCase, lon: Floats, lat: Floats, basis: Floats, depth_scale: Floats | float = 1.0
    ) -> None:
        self._case, self._lon, self._lat, self._depth_scale = case, lon.ravel(), lat.ravel(), depth_scale
        self._basis, self._rates = basis.reshape(2, 2, -1), np.empty((3, *lon.shape))
        self._time: float | None = None

    def at(self, time: float) -> Floats:
        """The rates of change of the mass and of the two components. The next call may overwrite them."""
        if time != self._time:  # consecutive stages often share their time
            self._time, rates = time, self._rates.reshape(3, -1)
            for part in pieces(len(self._lon)):
                found = Evaluation(self._case, self._lon[part], self._lat[part]).optional("forcing", RATES, time)
                depth, u, v = found.values() if found else (0.0, 0.0, 0.0)
                rates[0, part], rates[1:, part] = depth, self._basis[:, 0, part] * u + self._basis[:, 1, part] * v
            self._rates[0] *= self._depth_scale
        return self._rates

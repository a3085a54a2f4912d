from typing import Annotated, Any, ClassVar

import numpy as np

from dycore.equations.layered import initial_surface_pressure
from dycore.errors import InputError
from dycore.grids import regular
from dycore.parameters import positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process


class Sponge(Process):
    """A drag that grows towards the top of an atmosphere, with the profile of Polvani and Kushner (2002).

    Examples
    --------
    >>> sponge = dycore.physics.Sponge(pressure=1e4, days=1)
    """

    pressure: Annotated[float, "the wind is damped above this pressure, Pa", positive] = 5000.0
    days: Annotated[float, "e-folding time of the wind at the top", positive] = 0.5
    nominal: Annotated[bool, "take each layer's pressure as if the ground were at the reference pressure"] = False

    _former_defaults: ClassVar = {2: {"nominal": True}}
    _needs: ClassVar = ("u", "v", "surface_pressure")
    _is_smooth: ClassVar = True

    def _check(self, case: Any, column_count: int) -> None:
        top = case.vertical_grid.middles[0] * case.reference_pressure
        if self.pressure <= top and not self.nominal:  # the ground need not lie at the reference pressure
            lon, lat = (each.ravel() for each in np.meshgrid(*map(np.radians, regular.centres(10))))
            top = case.vertical_grid.pressure(initial_surface_pressure(case, lon, lat))[0].mean()
        if self.pressure <= top:
            raise InputError(
                f"the sponge's pressure is {self.pressure:g} Pa, which lies above the top layer at {top:.4g} Pa"
            )

    def apply(self, columns: Columns, seconds: float) -> None:
        case = columns.case
        ground = case.reference_pressure if self.nominal else 0.0
        columns._buffer.damp_aloft(self.pressure, seconds / (self.days * case.seconds_per_day), ground)

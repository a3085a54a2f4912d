from typing import Annotated, Any, ClassVar

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.numerics import libm
from dycore.parameters import positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process


class Sponge(Process):
    """A drag that grows towards the top of an atmosphere, with the profile of Polvani and Kushner (2002).

    A layer's rate is that of its pressure over a surface at the reference pressure.

    Examples
    --------
    >>> sponge = dycore.physics.Sponge(pressure=1e4, days=1)
    """

    pressure: Annotated[float, "the wind is damped above this pressure, Pa", positive] = 5000.0
    days: Annotated[float, "e-folding time of the wind at the top", positive] = 0.5

    _needs: ClassVar = ("u", "v", "surface_pressure")
    _is_smooth: ClassVar = True

    def _check(self, case: Any, column_count: int) -> None:
        if self.pressure <= (top := _layer_pressures(case)[0]):
            raise InputError(
                f"the sponge's pressure is {self.pressure:g} Pa, which lies above the top layer at {top:.4g} Pa"
            )

    def apply(self, columns: Columns, seconds: float) -> None:
        pressure = _layer_pressures(columns.case)
        inside = pressure[pressure < self.pressure]
        rates = (1 - inside / self.pressure) ** 2 / (self.days * columns.case.seconds_per_day)
        columns._buffer.scale_wind(libm.exp(-rates * seconds))


def _layer_pressures(case: Any) -> Floats:
    return case.vertical.middles * case.reference_pressure

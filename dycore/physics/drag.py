from typing import Annotated, ClassVar

from dycore.numerics import libm
from dycore.parameters import positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process


class Drag(Process):
    """A linear drag on the wind, the same everywhere.

    Examples
    --------
    >>> drag = dycore.physics.Drag(days=5)
    """

    days: Annotated[float, "e-folding time of the wind", positive] = 10.0

    _needs: ClassVar = ("u", "v")
    _is_smooth: ClassVar = True

    def apply(self, columns: Columns, seconds: float) -> None:
        rate = 1 / (self.days * columns.case.seconds_per_day)
        columns._buffer.scale_wind(libm.exp(-rate * seconds))

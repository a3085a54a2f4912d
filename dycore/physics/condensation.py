from typing import Annotated, ClassVar

from dycore import _kernels
from dycore.equations import thermodynamics
from dycore.equations.thermodynamics import VAPOUR
from dycore.physics.columns import Columns
from dycore.physics.process import Process
from dycore.physics.standard_fields import CONDENSING, HUMIDITY, PRECIPITATION


class Condensation(Process):
    """Large-scale condensation: vapour above saturation rains out at once, and warms the air.

    Examples
    --------
    >>> straight_down = dycore.physics.Condensation(evaporates=False)
    """

    evaporates: Annotated[bool, "the rain evaporates into each layer below until that is saturated"] = True

    fields: ClassVar = {**HUMIDITY, **PRECIPITATION}
    _needs: ClassVar = ("temperature",)

    def _jobs(self) -> set[str]:
        return {CONDENSING}

    def apply(self, columns: Columns, seconds: float) -> None:
        air, names = thermodynamics.for_kernels(columns.case), ("temperature", VAPOUR, "precipitation")
        arrays = (columns[name] for name in ("pressure", "interface_pressure", *names))
        _kernels.physics_condensation.condense(air, seconds, self.evaporates, *arrays)

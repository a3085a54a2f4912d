from typing import ClassVar

from dycore import _kernels
from dycore.equations import thermodynamics
from dycore.physics.columns import Columns
from dycore.physics.process import Process


class DryAdjustment(Process):
    """Dry convective adjustment: unstable layers mix to one potential temperature, and keep their enthalpy.

    Examples
    --------
    >>> hourly = dycore.physics.DryAdjustment(every="1h")
    """

    _needs: ClassVar = ("temperature",)

    def apply(self, columns: Columns, seconds: float) -> None:
        arrays = (columns[name] for name in ("pressure", "interface_pressure", "temperature"))
        _kernels.physics_dry_adjustment.adjust(thermodynamics.for_kernels(columns.case), *arrays)

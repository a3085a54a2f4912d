from typing import Annotated, ClassVar

from dycore import _kernels
from dycore.equations import thermodynamics
from dycore.equations.thermodynamics import VAPOUR
from dycore.parameters import from_zero_to_one, positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process
from dycore.physics.standard_fields import HUMIDITY, PRECIPITATION, at_surface


class BettsMiller(Process):
    """The simplified Betts-Miller convection of Frierson (2007), which relaxes a cloud towards a moist adiabat.

    Examples
    --------
    >>> moister = dycore.physics.BettsMiller(relative_humidity=0.8)
    """

    hours: Annotated[float, "the time of the relaxation; a longer step relaxes fully", positive] = 2.0
    relative_humidity: Annotated[float, "of the profile to which the cloud relaxes", from_zero_to_one] = 0.7

    fields: ClassVar = {
        **HUMIDITY,
        **PRECIPITATION,
        "convective_precipitation": at_surface("kg m-2 s-1", "convective_precipitation_flux"),
    }
    _needs: ClassVar = ("temperature",)

    def apply(self, columns: Columns, seconds: float) -> None:
        air, relaxed = thermodynamics.for_kernels(columns.case), min(seconds / (3600 * self.hours), 1.0)
        arrays = (columns[name] for name in ("pressure", "interface_pressure", "temperature", VAPOUR, "precipitation"))
        _kernels.physics_betts_miller.convect(air, seconds, relaxed, self.relative_humidity, *arrays)
        columns["convective_precipitation"] = columns["precipitation"]

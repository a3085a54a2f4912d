from typing import Annotated

from dycore.arrays import Floats
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.parameters import positive


class MatsunoGill(ShallowWaterCase):
    """The damped response to steady heating on the equator (Matsuno 1966; Gill 1980)."""

    days = 20.0
    linear_drag_days = height_relaxation_days = 2.0
    steady_source_per_day = -10.0  # heating takes mass out of the lower layer

    depth: Annotated[float, "the equivalent depth, m", positive] = 250.0

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        return self.depth, 0.0, 0.0

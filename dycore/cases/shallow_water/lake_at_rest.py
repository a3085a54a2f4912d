from typing import Annotated

from dycore.arrays import Floats
from dycore.cases.shallow_water.williamson5 import cone
from dycore.equations.shallow_water import Flow, ShallowWaterCase


class LakeAtRest(ShallowWaterCase):
    """Still water over the mountain of williamson5: a well-balanced scheme leaves it still."""

    days = 5.0

    height: Annotated[float, "surface height, m"] = 5960.0
    mountain: Annotated[float, "height of the mountain, m"] = 2000.0

    def exact(self, lon: Floats, lat: Floats, time: float) -> Flow:
        return self.height, 0.0, 0.0

    def bottom(self, lon: Floats, lat: Floats) -> Floats:
        return self.mountain * cone(lon, lat)

"""Winds on the unit sphere whose divergence and curl are known. A run of no steps measures its errors in them."""

from typing import Annotated, Literal

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.cases.shallow_water.williamson6 import RATE, Williamson6
from dycore.equations.base import Ratios
from dycore.equations.shallow_water import Flow, ShallowWaterCase
from dycore.numerics import libm

DAY = 86400.0
POLAR_CAP = np.radians(60)  # the latitude beyond which the singular wind does not count


class StaticFlow(ShallowWaterCase):
    """Tests 1 and 2 of Chun's sections 5 and 6. They have no divergence, or once rotated, no curl."""

    radius = 1.0

    flow: Annotated[Literal["singular", "rossby-haurwitz"], "which wind"] = "singular"
    turned: Annotated[bool, "rotate the wind by 90 degrees, anticlockwise"] = False

    def initial(self, lon: Floats, lat: Floats) -> Flow:
        # The wave's rates are per day, which gives the paper's sizes.
        u, v = (1.0, -1 / libm.cos(lat)) if self.flow == "singular" else Williamson6(radius=DAY).initial(lon, lat)[1:]
        return (1.0, -v, u) if self.turned else (1.0, u, v)

    def measures(self, lon: Floats, lat: Floats, fields: Fields) -> Ratios:
        """Mean squares of the errors, of the two operators and of the distance from the origin."""
        if self.flow == "singular":
            curl, counted = -libm.tan(lat), 1.0 * (np.abs(lat) < POLAR_CAP)
        else:
            curl, counted = (
                RATE * DAY * libm.sin(lat) * (2 - 30 * libm.power(libm.cos(lat), 4) * libm.cos(4 * lon)),
                np.ones_like(lat),
            )
        exact = {"divergence": -curl * self.turned, "vorticity": curl * (not self.turned), "distance": 1.0}
        return {name: (counted * (fields[name] - values) ** 2, counted) for name, values in exact.items()}

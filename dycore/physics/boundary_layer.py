from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from dycore import _kernels
from dycore.equations import thermodynamics
from dycore.equations.thermodynamics import VAPOUR
from dycore.parameters import positive
from dycore.physics.columns import Columns
from dycore.physics.ocean import SEA_WATER, SlabOcean
from dycore.physics.process import Process
from dycore.physics.standard_fields import (
    EVAPORATION,
    HUMIDITY,
    MIXING,
    SURFACE_TEMPERATURE,
    at_surface,
)


class BoundaryLayer(Process):
    """Monin-Obukhov fluxes from a wet surface, and the mixing of Frierson, Held and Zurita-Gotor (2006).

    Both are implicit, and cool a slab ocean if the run has one. Friction warms the air.

    Examples
    --------
    >>> rough = dycore.physics.BoundaryLayer(roughness=1e-3)
    """

    roughness: Annotated[float, "length of the surface, m", positive] = 3.21e-5

    fields: ClassVar = {
        **HUMIDITY,
        **SURFACE_TEMPERATURE,
        **EVAPORATION,
        "sensible_heat_flux": at_surface("W m-2", "surface_upward_sensible_heat_flux"),
        "boundary_layer_depth": at_surface("m", "atmosphere_boundary_layer_thickness"),
    }
    _needs: ClassVar = ("temperature",)
    _inverse_capacity = 0.0  # of the surface

    def _jobs(self) -> set[str]:
        return {MIXING}

    def _meet(self, processes: Sequence[Process]) -> None:
        slabs = [each for each in processes if isinstance(each, SlabOcean)]
        self._inverse_capacity = 1 / (SEA_WATER * slabs[0].depth) if slabs else 0.0

    def apply(self, columns: Columns, seconds: float) -> None:
        kernels, air = _kernels.physics_boundary_layer, thermodynamics.for_kernels(columns.case)
        pressure, interfaces, ground = (
            columns[name] for name in ("pressure", "interface_pressure", "surface_temperature")
        )
        temperature, humidity, u, v = (columns[name] for name in ("temperature", VAPOUR, "u", "v"))
        geometry, exchange = np.empty((3, *pressure.shape)), np.empty((4, len(ground)))
        kernels.survey(air, self.roughness, pressure, interfaces, temperature, u[-1], v[-1], ground, geometry, exchange)
        found = (columns[name] for name in ("sensible_heat_flux", "evaporation", "boundary_layer_depth"))
        state = temperature, humidity, u, v, ground
        kernels.mix(air, seconds, self._inverse_capacity, geometry, exchange, pressure[-1], interfaces, *state, *found)

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np

from dycore import _kernels
from dycore.equations import thermodynamics
from dycore.equations.thermodynamics import VAPOUR
from dycore.errors import InputError
from dycore.numerics import libm
from dycore.parameters import not_negative, positive
from dycore.physics.columns import Columns
from dycore.physics.held_suarez import BOUNDARY_LAYER_TOP, HeldSuarezParameters
from dycore.physics.ocean import SlabOcean
from dycore.physics.process import Process
from dycore.physics.standard_fields import (
    CONDENSING,
    EVAPORATION,
    HUMIDITY,
    MIXING,
    PRECIPITATION,
    SURFACE_TEMPERATURE,
)

MIXED_TOP, DECAY = 0.85, 0.1  # of the reference pressure: the mixing decays above the first, on the second's scale


class BulkPhysics(Process):
    """Condensation, bulk fluxes from a sea of given temperature, and mixing. The lowest layer should be 130 m thick."""

    fields: ClassVar = {**HUMIDITY, **SURFACE_TEMPERATURE, **PRECIPITATION, **EVAPORATION}
    _needs: ClassVar = ("temperature",)

    def _meet(self, processes: Sequence[Process]) -> None:
        if any(isinstance(each, SlabOcean) for each in processes):
            raise InputError(
                f"the fluxes of {type(self).__name__} cannot cool a slab-ocean; use boundary-layer instead"
            )

    def _step(self, columns: Columns, seconds: float, **choices: float) -> None:
        reference = columns.case.reference_pressure
        _kernels.physics_simple_physics.step(
            thermodynamics.for_kernels(columns.case),
            choices | {"mixed_top": MIXED_TOP * reference, "decay": DECAY * reference},
            seconds,
            *(columns._read(name) for name in ("pressure", "interface_pressure", "surface_temperature")),
            *(columns[name] for name in ("temperature", VAPOUR, "u", "v", "precipitation", "evaporation")),
        )


class SimplePhysics(BulkPhysics):
    """The simple physics of Reed and Jablonowski (2012): condensation, surface fluxes and mixing.

    Examples
    --------
    >>> beside_kessler = dycore.physics.SimplePhysics(condenses=False)
    """

    condenses: Annotated[bool, "switch this off beside kessler or condensation"] = True
    mixing: Annotated[Literal["reed-jablonowski", "bryan"], "the profile of the diffusivity"] = "reed-jablonowski"
    transfer_coefficient: Annotated[float, "of heat and vapour", not_negative] = 0.0011

    def _jobs(self) -> set[str]:
        return {MIXING, CONDENSING} if self.condenses else {MIXING}

    def apply(self, columns: Columns, seconds: float) -> None:
        self._step(
            columns,
            seconds,
            condenses=self.condenses,
            slows_wind=True,
            bryan=self.mixing == "bryan",
            height_after_condensation=False,
            transfer_coefficient=self.transfer_coefficient,
        )


class MoistHeldSuarez(HeldSuarezParameters, BulkPhysics):
    """The moist climate of Thatcher and Jablonowski (2016): simple physics, with Held and Suarez's cooling and drag.

    Examples
    --------
    >>> wetter = dycore.physics.MoistHeldSuarez(transfer_coefficient=0.006)
    """

    equator_temperature: Annotated[float, "in equilibrium, at the ground, K", positive] = 294.0
    pole_contrast: Annotated[float, "by how much the poles are colder, K"] = 65.0
    transfer_coefficient: Annotated[float, "of heat and vapour", not_negative] = 0.0044

    def _jobs(self) -> set[str]:
        return {MIXING, CONDENSING}

    def apply(self, columns: Columns, seconds: float) -> None:
        self._step(
            columns,
            seconds,
            condenses=True,
            slows_wind=False,
            bryan=False,
            height_after_condensation=True,
            transfer_coefficient=self.transfer_coefficient,
        )
        case, days = columns.case, seconds / columns.case.seconds_per_day
        names = ("equator_temperature", "pole_contrast", "stability", "stratosphere_temperature")
        climate = {name: getattr(self, name) for name in names} | {
            "reference_pressure": case.reference_pressure,
            "cooling": days / self.cooling_days,
            "surface_cooling": days / self.surface_cooling_days,
            "friction": days / self.friction_days,
        }
        _kernels.physics_simple_physics.relax(
            thermodynamics.for_kernels(case),
            climate,
            np.maximum(case.vertical_grid.middles - BOUNDARY_LAYER_TOP, 0) / (1 - BOUNDARY_LAYER_TOP),
            libm.cos(columns._buffer.points.lat) ** 2,
            *(columns[name] for name in ("pressure", "temperature", "u", "v")),
        )

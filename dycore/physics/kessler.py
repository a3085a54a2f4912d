from typing import Annotated, ClassVar

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.equations import thermodynamics
from dycore.equations.thermodynamics import CLOUD, RAIN, VAPOUR, WATER
from dycore.numerics import libm
from dycore.physics.columns import Columns
from dycore.physics.process import Process
from dycore.physics.standard_fields import CONDENSATE, CONDENSING, HUMIDITY, PRECIPITATION

DCMIP_SPECIFIC_HEAT, DCMIP_KAPPA = 1003.0, 0.2875


def dcmip_geometry(exner: Floats, density: Floats, height: Floats) -> tuple[Floats, Floats]:
    """The pressure in hPa and the layers' masses, as DCMIP's routine takes them to be."""
    spacing = -np.diff(height, axis=0)
    return 1000 * libm.power(exner, 1 / DCMIP_KAPPA), density * np.vstack([spacing[:1] / 2, spacing])


class Kessler(Process):
    """Kessler's warm-rain microphysics, with cloud water and falling rain as tracers.

    Examples
    --------
    >>> as_published = dycore.physics.Kessler(dcmip=True)
    """

    dcmip: Annotated[bool, "follow the routine of DCMIP 2016, which conserves neither water nor energy"] = False

    fields: ClassVar = {**HUMIDITY, **CONDENSATE, **PRECIPITATION}
    _needs: ClassVar = ("temperature",)

    def _jobs(self) -> set[str]:
        return {CONDENSING}

    def apply(self, columns: Columns, seconds: float) -> None:
        case, pressure, temperature = columns.case, columns._read("pressure"), columns["temperature"]
        water = {name: columns[name] for name in WATER}
        dry = 1 - water[VAPOUR] - water[CLOUD] - water[RAIN]
        virtual = temperature * (1 + thermodynamics.virtual_excess(case, water, WATER))
        density, specific_heat = dry * pressure / (case.gas_constant * virtual), case.specific_heat
        hectopascals, masses = pressure / 100, dry * columns._read("layer_mass")
        if self.dcmip:
            exner = libm.power(pressure / 1e5, case.gas_constant / case.specific_heat)
            hectopascals, masses = dcmip_geometry(exner, density, columns._read("geopotential_height"))
            specific_heat = DCMIP_SPECIFIC_HEAT
        ratios = [values / dry for values in water.values()]
        arrays = hectopascals, density, masses, temperature, *ratios, columns["precipitation"]
        _kernels.physics_kessler.step(seconds, case.latent_heat / specific_heat, not self.dcmip, *arrays)
        for values, ratio in zip(water.values(), ratios, strict=True):
            np.multiply(ratio, dry, out=values)

from typing import Annotated, Any, ClassVar

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.grids.vertical import Layers
from dycore.numerics import libm
from dycore.parameters import Parameters, positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process

BOUNDARY_LAYER_TOP = 0.7  # in sigma


class HeldSuarezParameters(Parameters):
    """The case held-suarez has these too, and hands them to the process."""

    equator_temperature: Annotated[float, "in equilibrium, at the ground, K", positive] = 315.0
    pole_contrast: Annotated[float, "by how much the poles are colder, K"] = 60.0
    stability: Annotated[float, "rise of the potential temperature over a scale height at the equator, K"] = 10.0
    stratosphere_temperature: Annotated[float, "the least temperature in equilibrium, K", positive] = 200.0
    cooling_days: Annotated[float, "e-folding time of the temperature in the free atmosphere", positive] = 40.0
    surface_cooling_days: Annotated[float, "the same at the ground on the equator", positive] = 4.0
    friction_days: Annotated[float, "e-folding time of the wind at the ground", positive] = 1.0


class HeldSuarez(HeldSuarezParameters, Process):
    """Newtonian cooling, and friction near the ground (Held and Suarez 1994).

    Examples
    --------
    >>> forcing = dycore.physics.HeldSuarez(pole_contrast=40)
    """

    _needs: ClassVar = ("temperature", "u", "v")
    _is_smooth: ClassVar = True

    def apply(self, columns: Columns, seconds: float) -> None:
        buffer, workspace, case = columns._buffer, columns._workspace, columns.case
        if not workspace:
            workspace["maps"] = np.array([buffer.arranged(each) for each in self._maps(buffer.points.lat)])
            workspace["stratosphere"] = self._stratosphere(case)
            workspace["layers"] = case.vertical_grid.for_kernels()
        kernel = _kernels.physics_held_suarez.HeldSuarez(
            self._forcing(case.seconds_per_day), workspace["stratosphere"], workspace["layers"], seconds
        )
        if case.vertical_grid.is_hybrid or "slowed_layers" not in workspace:
            workspace["slowed_layers"] = _boundary_layers(case.vertical_grid, buffer.fields["surface_pressure"].min())
        buffer.heat_and_slow(kernel, workspace["maps"], workspace["slowed_layers"])

    def _maps(self, lat: Floats) -> list[Floats]:
        """The kernel's."""
        return [libm.cos(lat) ** 2]

    def _stratosphere(self, case: Any) -> tuple[float, float, Floats] | None:
        return None

    def _forcing(self, seconds_per_day: float) -> dict[str, float]:
        """The kernel's `Forcing`."""
        return {
            "equator_temperature": self.equator_temperature,
            "pole_contrast": self.pole_contrast,
            "stability": self.stability,
            "stratosphere_temperature": self.stratosphere_temperature,
            "boundary_layer_top": BOUNDARY_LAYER_TOP,
            "cooling_rate": 1 / (self.cooling_days * seconds_per_day),
            "surface_cooling_rate": 1 / (self.surface_cooling_days * seconds_per_day),
            "friction_rate": 1 / (self.friction_days * seconds_per_day),
        }


def _boundary_layers(vertical: Layers, lowest_surface_pressure: float) -> int:
    """How many layers may reach into the boundary layer of some column, and at least one."""
    inside = vertical.middle_b + np.abs(vertical.middle_a) / lowest_surface_pressure > BOUNDARY_LAYER_TOP - 1e-9
    return vertical.count - int(inside.argmax()) if inside.any() else 1

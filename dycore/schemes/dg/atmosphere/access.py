"""Reads and changes the packed hydrostatic state in terms of its physical fields, which are [layer, point]."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, contract
from dycore.equations.hydrostatic import AIR, HeldSuarezForcing, PrimitiveCase
from dycore.equations.wind import coriolis_parameter
from dycore.numerics import libm
from dycore.numerics.nodal import derivative_matrix
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.shallow_water.access import packed_basis
from dycore.schemes.protocol import Process
from dycore.schemes.time_stepping import Step


class ColumnAccess:
    """The methods that need derivatives across faces are MPI-collective."""

    def __init__(self, case: PrimitiveCase, operator: HydrostaticOperator) -> None:
        self._case, self._operator, self._grid = case, operator, operator.grid
        self._shape = (case.vertical.count, operator.grid.lon.size)
        basis, elements = packed_basis(operator.grid, operator.packs), np.ascontiguousarray(operator.packs.element)
        self._columns = _kernels.dg_column_access.Columns(case.vertical.for_kernels(), basis, elements)

    def _state(self) -> Floats:
        now = self._operator.now
        return now.reshape(*now.shape[:2], -1)

    def read(self, geopotential: Floats | None = None) -> Fields:
        """The prognostic fields. It fills `geopotential` too, counted from the ground."""
        temperature, u, v = np.empty((3, *self._shape))
        self._columns.read(self._state(), temperature, u, v, geopotential)
        return {
            "surface_pressure": self._operator.get("surface_pressure").ravel(),
            "temperature": temperature,
            "u": u,
            "v": v,
        }

    def add(self, increments: Fields, weight: float) -> None:
        """An increment of one layer's shape goes to all. A change of the surface pressure keeps the temperature."""
        if (change := increments.get("surface_pressure")) is not None and change.any():
            self._add_mass(weight * change)
        names = [name for name in AIR if name in increments or (name != "temperature" and {"u", "v"} & {*increments})]
        given = {name: np.ascontiguousarray(np.broadcast_to(increments.get(name, 0.0), self._shape)) for name in names}
        if given:
            self._columns.add(self._state(), weight, *(given.get(name) for name in AIR))

    def _add_mass(self, change: Floats) -> None:
        operator, vertical = self._operator, self._case.vertical
        old = operator.now[:, 0].copy()
        operator.put("surface_pressure", operator.get("surface_pressure") + change.reshape(self._grid.shape))
        before, after = (vertical.thickness(each) / vertical.exner(each) for each in (old, operator.now[:, 0]))
        operator.layers[:, :, 0] *= (after / before).swapaxes(0, 1)

    def column_energy(self) -> Floats:
        """The kinetic energy and the enthalpy per unit area."""
        packed = np.empty(self._operator.now[:, 0].shape)
        self._columns.energy(self._state(), packed.reshape(len(packed), -1))
        return self._operator.packs.gather(packed).ravel() / self._case.gravity

    def relax(self, cosine_squared: Floats, seconds: float, forcing: HeldSuarezForcing) -> None:
        self._columns.relax(self._state(), cosine_squared, seconds, tuple(forcing))

    def fields(self, bottom: Floats) -> Fields:
        case, vertical = self._case, self._case.vertical
        omega, vorticity = self._operator.divergence_and_vorticity()
        vorticity /= case.radius
        fields = self.read(height := np.empty(self._shape))
        height /= case.gravity
        height += bottom
        # The mass that converges above a layer's own pressure, and the motion along the layer's slope.
        (east, north), above = self._gradient(fields["surface_pressure"], self._grid.gradients()), 0.0
        for layer, row in enumerate(omega):
            divergence, along = row / case.radius, fields["u"][layer] * east + fields["v"][layer] * north
            row[:] = vertical.middle_b[layer] * along - (above + vertical.place[layer] * divergence)
            above = above + divergence
        return fields | {"vorticity": vorticity, "omega": omega, "geopotential_height": height}

    def _gradient(self, values: Floats, gradients: Floats) -> Floats:
        """Of one layer within each element, as [east or north, point]."""
        slope, nodal = 2 * derivative_matrix(self._grid.nodes).T, values.reshape(self._grid.shape)
        along_i, along_j = (contract(each[..., None, :], slope) for each in (nodal, nodal.swapaxes(1, 2)))
        return (along_i * gradients[0] + along_j.swapaxes(1, 2) * gradients[1]).reshape(2, -1)

    def divergence(self) -> Floats:
        """It is the scheme's own curl of the wind turned to the left."""
        wind, fields = self._operator.wind, self.read()
        kept = wind.copy()
        wind[:] = 0
        self.add({"u": -fields["v"], "v": fields["u"]}, 1.0)
        curl = self._operator.divergence_and_vorticity()[1]
        wind[:] = kept
        return curl / self._case.radius

    def potential_vorticity(self) -> Floats:
        """In any vertical coordinate s, it is -g (absolute vorticity theta_s + u_s theta_y - v_s theta_x) / p_s."""
        case, fields, gradients = self._case, self.read(), self._grid.gradients()
        theta = fields["temperature"] / case.vertical.exner(fields["surface_pressure"])
        absolute = self._operator.divergence_and_vorticity()[1] / case.radius
        absolute += coriolis_parameter(case, *self._grid.points[:2])
        east, north = np.stack([self._gradient(layer, gradients) for layer in theta], axis=1)
        pressure = case.vertical.pressure(fields["surface_pressure"])
        # Theta is more nearly linear in the logarithm of the pressure.
        of_theta, of_u, of_v, of_log = (
            np.gradient(each, axis=0) for each in (theta, fields["u"], fields["v"], libm.log(pressure))
        )
        return -case.gravity * (absolute * of_theta + of_u * north - of_v * east) / (pressure * of_log)


class HeldSuarezProcess(Process):
    """Half a step before the dynamics, and half after."""

    name = "held_suarez"

    def __init__(self, access: ColumnAccess, operator: HydrostaticOperator, forcing: HeldSuarezForcing) -> None:
        self._access, self._forcing, packed = access, forcing, operator.packed(libm.cos(operator.grid.lat) ** 2)
        self._cosine_squared = packed.reshape(len(packed), -1)

    def before(self, step: Step) -> None:
        self._access.relax(self._cosine_squared, step.length / 2, self._forcing)

    after = before

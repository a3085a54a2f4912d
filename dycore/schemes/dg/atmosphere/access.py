"""Reads and changes the packed hydrostatic state in terms of its physical fields, which are [layer, point]."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, HeatingKernel, aligned_zeros, contract, pieces
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.equations.thermodynamics import virtual_excess
from dycore.equations.wind import coriolis_parameter
from dycore.numerics import libm
from dycore.numerics.nodal import derivative_matrix
from dycore.schemes.dg.access import PackedAccess, by_field
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.protocol import Failure

TILE_VALUES = 1 << 14  # of a field in a tile, so that its work arrays and its part of the state stay in the cache


class AtmosphereAccess(PackedAccess):
    """The methods that need derivatives across faces are MPI-collective."""

    def __init__(
        self,
        case: PrimitiveCase,
        operator: HydrostaticOperator,
        bottom: Floats,
        tracers: PassiveTracers | None,
        note: Callable[[Failure | None], None],
    ) -> None:
        super().__init__(operator, bottom, tracers, note)
        self._case, self._operator, self._shape = case, operator, (case.vertical_grid.count, operator.grid.lon.size)
        self._columns = _kernels.dg_column_access.Columns(case.vertical_grid.for_kernels(), self._basis, self._elements)

    def _state(self) -> Floats:
        return by_field(self._operator.now)

    def read_flow(self, name: str | None = None) -> Fields:
        fields: Fields = {}
        if name in (None, "surface_pressure"):
            fields["surface_pressure"] = np.empty(self._shape[1])
            self._columns.read_surface_pressure(self._state(), fields["surface_pressure"])
        if name in (None, "temperature"):
            fields["temperature"] = np.empty(self._shape)
            self._read_temperature(fields["temperature"], None)
        if name in (None, "u", "v"):
            fields["u"], fields["v"] = np.empty((2, *self._shape))
            self._columns.read_wind(self._state(), fields["u"], fields["v"])
        return fields

    def _read_temperature(self, temperature: Floats, geopotential: Floats | None) -> None:
        """The state holds the virtual temperature, if water counts in the density."""
        self._columns.read_temperature(self._state(), temperature, geopotential)
        if self._case._weighed_water:
            temperature /= 1 + self._virtual_excess()

    def _virtual_excess(self) -> Floats:
        assert self._tracers is not None
        names = self._case._weighed_water
        return virtual_excess(self._case, {name: self._tracers.ratio(name) for name in names}, names)

    def weigh_water(self) -> None:
        """Make the first temperature a virtual one, once the water has its first values."""
        temperature = np.empty(self._shape)
        self._columns.read_temperature(self._state(), temperature, None)
        self._columns.add_temperature(self._state(), 1.0, temperature * self._virtual_excess())

    def _add(self, increments: Fields, weight: float) -> None:
        """A change of the water keeps the temperature."""
        water = self._case._weighed_water
        if not (water and increments.keys() & {"temperature", *water}):
            super()._add(increments, weight)
            return
        temperature, before = self.read_flow("temperature")["temperature"], self._virtual_excess()
        super()._add({name: values for name, values in increments.items() if name != "temperature"}, weight)
        after = self._virtual_excess()
        change = weight * increments.get("temperature", 0.0) * (1 + after) + temperature * (after - before)
        self._columns.add_temperature(self._state(), 1.0, change)

    def set_initial(self, fields: Fields) -> None:
        """Fill a state that is still zero."""
        self._operator.put("surface_pressure", fields["surface_pressure"].reshape(self._grid.shape))
        self._add_to_flow({name: fields[name] for name in ("temperature", "u", "v")}, 1.0)

    def _add_to_flow(self, increments: Fields, weight: float) -> None:
        """An increment of one layer's shape goes to all. A change of the surface pressure keeps the temperature."""

        def in_layers(name: str) -> Floats:
            return np.ascontiguousarray(np.broadcast_to(increments.get(name, 0.0), self._shape))

        if (change := increments.get("surface_pressure")) is not None and change.any():
            self._add_mass(weight * change)
        if "temperature" in increments:
            self._columns.add_temperature(self._state(), weight, in_layers("temperature"))
        if "u" in increments or "v" in increments:
            self._columns.add_wind(self._state(), weight, in_layers("u"), in_layers("v"))

    def _add_mass(self, change: Floats) -> None:
        operator, vertical = self._operator, self._case.vertical_grid
        old = operator.now[:, 0].copy()
        operator.put("surface_pressure", operator.get("surface_pressure") + change.reshape(self._grid.shape))
        before, after = (vertical.thickness(each) / vertical.mean_exner(each) for each in (old, operator.now[:, 0]))
        operator.layers[:, :, 0] *= (after / before).swapaxes(0, 1)

    def scale_wind(self, factor: float) -> None:
        self._operator.wind[...] *= factor

    def damp_aloft(self, pressure: float, at_top: float, ground: float) -> None:
        self._columns.damp_aloft(self._state(), pressure, at_top, ground)

    def heat_and_slow(self, kernel: HeatingKernel, arranged_maps: Floats, slowed_layers: int) -> None:
        state = self._state()
        for packs, columns, (surface_pressure, temperature, warming, slowing) in self._tiles:
            self._columns.read_tile(state[packs], surface_pressure, temperature)
            kernel(arranged_maps[:, columns], surface_pressure, temperature, warming, slowing[:slowed_layers])
            self._columns.update_tile(state[packs], temperature, warming, slowing[:slowed_layers])

    @cached_property
    def _tiles(self) -> list[tuple[slice, slice, list[Floats]]]:
        """Ranges of packs, their columns, and work arrays. All tiles use the same memory."""
        (count, _, width), layers, tiles = self._state().shape, self._shape[0], []
        memory = aligned_zeros(4, max(TILE_VALUES, layers * width))
        for packs in pieces(count, layers * width, TILE_VALUES):
            columns = slice(packs.start * width, packs.stop * width)
            flat, *layered = (row[: layers * (columns.stop - columns.start)].reshape(layers, -1) for row in memory)
            tiles.append((packs, columns, [flat[0], *layered]))
        return tiles

    def integrals(self) -> Fields:
        case, area, arm = self._case, self._grid.points.area, self._distance_from_axis
        (pressure,), (energy, momentum) = self.read_flow("surface_pressure").values(), np.empty((2, len(area)))
        self._columns.integrate(self._state(), energy, momentum)
        mass = (pressure - case.vertical_grid.a[0]) / case.gravity
        return {
            "mass": area * mass,
            "energy": area * (energy / case.gravity + pressure * self._bottom),
            "angular_momentum": area * arm * (momentum / case.gravity + case.rotation * arm * mass),
        }

    @cached_property
    def _distance_from_axis(self) -> Floats:
        return self._case.radius * libm.cos(self._grid.points.lat)

    def fields(self) -> Fields:
        case, vertical = self._case, self._case.vertical_grid
        omega, vorticity = self._operator.divergence_and_vorticity(self._operator.current)
        vorticity /= case.radius
        fields = self.read_flow("surface_pressure") | self.read_flow("u")
        fields["temperature"], height = np.empty(self._shape), np.empty(self._shape)
        self._read_temperature(fields["temperature"], height)
        height /= case.gravity
        height += self._bottom
        # The mass that converges above a layer's own pressure, and the motion along the layer's slope.
        (east, north), above = self._gradient(fields["surface_pressure"], self._grid.gradients()), 0.0
        for layer, row in enumerate(omega):
            divergence, along = row / case.radius, fields["u"][layer] * east + fields["v"][layer] * north
            row[:] = vertical.middle_b[layer] * along - (above + vertical.place[layer] * divergence)
            above = above + divergence
        return fields | {"vorticity": vorticity, "omega": omega, "geopotential_height": height, "bottom": self._bottom}

    def _gradient(self, values: Floats, gradients: Floats) -> Floats:
        """Of one layer within each element, as [east or north, point]."""
        slope, nodal = 2 * derivative_matrix(self._grid.nodes).T, values.reshape(self._grid.shape)
        along_i, along_j = (contract(each[..., None, :], slope) for each in (nodal, nodal.swapaxes(1, 2)))
        return (along_i * gradients[0] + along_j.swapaxes(1, 2) * gradients[1]).reshape(2, -1)

    def _derivatives(self) -> Mapping[str, Callable[[], Floats]]:
        return {"divergence": self._divergence, "potential_vorticity": self._potential_vorticity}

    def _divergence(self) -> Floats:
        """The divergence is the scheme's own curl of the wind turned to the left."""
        wind, (register, turned) = self.read_flow("u"), self._operator.spare_copy()
        self._operator.in_layers(turned)[:, :, 1:] = 0
        self._columns.add_wind(by_field(turned), 1.0, -wind["v"], wind["u"])
        return self._operator.divergence_and_vorticity(register)[1] / self._case.radius

    def _potential_vorticity(self) -> Floats:
        """In any vertical coordinate s, it is -g (absolute vorticity theta_s + u_s theta_y - v_s theta_x) / p_s."""
        case, fields, gradients = self._case, self.read_flow(), self._grid.gradients()
        theta = fields["temperature"] / case.vertical_grid.exner(fields["surface_pressure"])
        absolute = self._operator.divergence_and_vorticity(self._operator.current)[1] / case.radius
        absolute += coriolis_parameter(case, *self._grid.points[:2])
        east, north = np.stack([self._gradient(layer, gradients) for layer in theta], axis=1)
        pressure = case.vertical_grid.pressure(fields["surface_pressure"])
        # Theta is more nearly linear in the logarithm of the pressure.
        of_theta, of_u, of_v, of_log = (
            np.gradient(each, axis=0) for each in (theta, fields["u"], fields["v"], libm.log(pressure))
        )
        return -case.gravity * (absolute * of_theta + of_u * north - of_v * east) / (pressure * of_log)

"""Reads and changes the packed state of shallow water in terms of the depth and the eastward and northward wind."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.numerics import libm
from dycore.schemes.dg.access import PackedAccess, by_field
from dycore.schemes.dg.shallow_water.operator import PackedOperator
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.protocol import Failure


class ShallowWaterAccess(PackedAccess):
    def __init__(
        self,
        case: ShallowWaterCase,
        operator: PackedOperator,
        bottom: Floats,
        tracers: PassiveTracers | None,
        note: Callable[[Failure | None], None],
    ) -> None:
        super().__init__(operator, bottom, tracers, note)
        self._case, self._operator, self._kernels = case, operator, _kernels.dg_field_access

    def read_flow(self, name: str | None = None) -> Fields:
        names = ("depth", "u", "v") if name is None else ("depth",) if name == "depth" else ("u", "v")
        fields: Fields = {name: np.empty(self._grid.lon.size) for name in names}
        state = by_field(self._operator.now)
        self._kernels.read(state, self._basis, self._elements, fields.get("depth"), fields.get("u"), fields.get("v"))
        return fields

    def _add_to_flow(self, increments: Fields, weight: float) -> None:
        depth, u, v = map(increments.get, ("depth", "u", "v"))
        if (u is None) != (v is None):
            u, v = (np.zeros(self._grid.lon.size) if part is None else part for part in (u, v))
        if depth is not None or u is not None:
            self._kernels.add(by_field(self._operator.now), self._basis, self._elements, weight, depth, u, v)

    def scale_wind(self, factor: float) -> None:
        self._kernels.scale_wind(by_field(self._operator.now), float(factor))

    def packed_flow(self) -> Floats:
        return by_field(self._operator.now)

    def integrals(self) -> Fields:
        found = self._operator.integrals(self._angular_momentum_weights, self._case.radius)
        return dict(zip(("mass", "energy", "angular_momentum"), found, strict=True))

    @cached_property
    def _angular_momentum_weights(self) -> Floats:
        """The angular momentum of a unit of depth: that of the planet's rotation, and of each covariant component."""
        points, (a, b, c, d) = self._grid.points, self._basis.swapaxes(0, 1)
        arm = self.arranged(self._case.radius * libm.cos(points.lat)).reshape(a.shape)
        area = self.arranged(points.area).reshape(a.shape)
        determinant = a * d - b * c
        speeds = [self._case.rotation * arm, d / determinant, -b / determinant]
        return np.stack([area * arm * speed for speed in speeds], axis=1)

    def _derivatives(self) -> Mapping[str, Callable[[], Floats]]:
        return {"divergence": self._divergence}

    def _divergence(self) -> Floats:
        """The divergence is the scheme's own curl of the wind turned to the left."""
        wind, (register, turned) = self.read_flow("u"), self._operator.spare_copy()
        turned[:, 1:] = 0
        self._kernels.add(by_field(turned), self._basis, self._elements, 1.0, None, -wind["v"], wind["u"])
        return (self._operator.curl(register) / self._grid.jacobian()).ravel() / self._case.radius

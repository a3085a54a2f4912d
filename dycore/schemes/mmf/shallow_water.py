"""Scheme mmf for shallow water: the momentum in the local frames, and divergences in those that were asked for."""

import numpy as np

from dycore.arrays import Fields, Floats, Integers
from dycore.equations.forcing import Forcing, is_forced
from dycore.equations.shallow_water import ShallowWaterCase, coriolis_parameter, initial_fields, momentum_increment
from dycore.fields import FieldInfo
from dycore.grids.surface.frames import to_east_north, to_frames
from dycore.numerics import triangle
from dycore.numerics.runge_kutta import Stage
from dycore.schemes.mmf.base import Layout, SurfaceDG, crossing_rate, scaled_metric
from dycore.schemes.mmf.operator import by_point
from dycore.schemes.mmf.options import Options
from dycore.schemes.protocol import Problem
from dycore.schemes.time_stepping import Step


class MovingFrameShallowWater(SurfaceDG[ShallowWaterCase]):
    """DG with moving frames on curved triangles: the sphere, an ellipsoid, or any closed surface from Gmsh."""

    _kernel_equations = "water"
    _steady = ("bottom",)

    @classmethod
    def _layout(cls, problem: Problem[ShallowWaterCase, Options]) -> Layout:
        return Layout(("depth", "momentum_1", "momentum_2"), 6, 530 + 600 / (problem.degree + 2))

    @classmethod
    def extra_fields(cls, problem: Problem[ShallowWaterCase, Options]) -> dict[str, FieldInfo]:
        return {"divergence": problem.case.equations.on_request["divergence"].info, **super().extra_fields(problem)}

    def _initial(self, lon: Floats, lat: Floats, heading: Floats) -> Fields:
        fields = initial_fields(self.case, lon, lat)
        wind_1, wind_2 = to_frames(heading, fields["u"], fields["v"])
        return fields | {"momentum_1": fields["depth"] * wind_1, "momentum_2": fields["depth"] * wind_2}

    def _prepare(self) -> None:
        self._operator.kernel.gravity = self.case.gravity
        (self._coefficients,) = self._operator.packed(self._make_coefficients)
        self._metrics = [(part, scaled_metric(points)) for part, points in self.grid.parts()]
        self._forcing = None
        if is_forced(self.case):
            basis = np.stack([to_frames(self.grid.heading, *unit) for unit in np.eye(2)], axis=1)
            self._forcing = Forcing(self.case, self.grid.lon, self.grid.lat, basis)

    def _make_coefficients(self, triangles: Integers) -> list[Floats]:
        """The layout is that of cython_kernels/mmf/shallow_water.pxd."""
        grid, case, bottom = self.grid, self.case, self._fixed["bottom"][triangles]
        inside, sides = grid.at_points(grid.share.nodes[triangles]), grid.at_sides(grid.share.nodes[triangles])
        jacobian, (lon, lat) = grid.jacobian(triangles), inside.lon_lat
        coriolis = case.radius * jacobian * coriolis_parameter(case, lon.ravel(), lat.ravel()).reshape(lon.shape)
        normals = sides.side_normals(sides.local)
        length = np.sqrt(normals[0] * normals[0] + normals[1] * normals[1])
        local = by_point(inside.metric(inside.local), inside.connection(), coriolis)
        shores = by_point(normals / length, length, triangle.apply(grid.element.to_sides, bottom))
        return [np.hstack([local, shores, bottom])]

    def _take_stage(self, step: Step, stage: Stage, last: bool) -> bool:
        valid = super()._take_stage(step, stage, last)
        if self._forcing:
            self._force(stage, stage.step * step.length * self._forcing.at(step.time() + stage.time * step.length))
        return valid

    def _force(self, stage: Stage, change: Floats) -> None:
        operator, depth = self._operator, self._operator.get(0, stage.source)
        with np.errstate(all="ignore"):  # the kernel reports a state that has gone wrong
            for field in (1, 2):
                change[field] = depth * change[field] + operator.get(field, stage.source) / depth * change[0]
            for field in range(3):
                operator.put(field, operator.get(field, stage.target) + change[field], stage.target)

    def _fastest_rate(self) -> float:
        depth, first, second = self._stepped()
        wind_1, wind_2, speed = first / depth, second / depth, np.sqrt(self.case.gravity * depth)
        return float(
            np.max([crossing_rate(metric, (wind_1[at], wind_2[at]), speed[at]) for at, metric in self._metrics])
        )

    def _prognostic_fields(self) -> Fields:
        depth, first, second = self._stepped()
        u, v = to_east_north(self.grid.heading, first / depth, second / depth)
        return self._flat({"depth": depth, "bottom": self._fixed["bottom"], "u": u, "v": v})

    def _state_increments(self, state: list[Floats], increments: list[Floats]) -> list[Floats]:
        (depth, *momenta), (of_depth, of_u, of_v) = state, increments
        pairs = zip(momenta, to_frames(self.grid.heading, of_u, of_v), strict=True)
        return [of_depth, *(momentum_increment(depth, momentum, of_depth, of_wind) for momentum, of_wind in pairs)]

    def fields(self) -> Fields:
        (depth, first, second), bottom, radius = self._stepped(), self._fixed["bottom"], self.case.radius
        first, second = first / depth, second / depth
        u, v = to_east_north(self.grid.heading, first, second)
        return self._flat(
            {
                "depth": depth,
                "bottom": bottom,
                "u": u,
                "v": v,
                "vorticity": self._operator.divergence(second, -first) / radius,  # (6.2)
                "divergence": self._operator.divergence(first, second) / radius,
            }
        )

"""Scheme mmf for shallow water: the momentum in the local frames, and divergences in those that were asked for."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dycore.arrays import Fields, Floats, Integers, pieces
from dycore.equations.base import Equations
from dycore.equations.maxwell import MAXWELL
from dycore.equations.shallow_water import SHALLOW_WATER, coriolis_parameter, forcing_rates, initial_fields, is_forced
from dycore.equations.transport import TRANSPORT
from dycore.grids.surface.frames import to_east_north, to_frames
from dycore.io.output.metadata import FieldInfo
from dycore.numerics import triangle
from dycore.numerics.runge_kutta import Move
from dycore.schemes.mmf.base import SurfaceDG, crossing_rate
from dycore.schemes.mmf.maxwell import MovingFrameMaxwell
from dycore.schemes.mmf.operator import by_point
from dycore.schemes.mmf.transport import MovingFrameTransport
from dycore.schemes.protocol import Problem, Scheme


class MovingFrameDG(SurfaceDG):
    """DG with moving frames on curved triangles: the sphere, an ellipsoid, or any closed surface from Gmsh."""

    equations = (SHALLOW_WATER, TRANSPORT, MAXWELL)
    _kernel_equations = "water"
    _steady = ("bottom",)
    _vector = ("u", "v")

    @classmethod
    def for_equations(cls, equations: Equations) -> type[Scheme]:
        return MovingFrameTransport if equations == TRANSPORT else MovingFrameMaxwell if equations == MAXWELL else cls

    @classmethod
    def _prognostic(cls, problem: Problem) -> Sequence[str]:
        return "depth", "momentum_1", "momentum_2"

    @classmethod
    def _trace_values(cls, problem: Problem) -> int:
        return 6

    @classmethod
    def _bytes_per_point(cls, problem: Problem) -> float:
        return 500 + 600 / (problem.degree + 2)

    @classmethod
    def extra_fields(cls, problem: Problem) -> dict[str, FieldInfo]:
        divergence = FieldInfo("s-1", "divergence of the wind", "divergence_of_wind")
        return {"divergence": divergence, **super().extra_fields(problem)}

    def _initial(self, lon: Floats, lat: Floats, heading: Floats) -> Fields:
        fields = initial_fields(self._case, lon, lat)
        wind_1, wind_2 = to_frames(heading, fields["u"], fields["v"])
        return fields | {"momentum_1": fields["depth"] * wind_1, "momentum_2": fields["depth"] * wind_2}

    def _prepare(self) -> None:
        self._operator.kernel.gravity = self._case.gravity
        (self._coefficients,) = self._operator.packed(self._make_coefficients)
        # Stages in a row often share their time.
        self._rates = lru_cache(maxsize=1)(self._forcing) if is_forced(self._case) else None

    def _make_coefficients(self, triangles: Integers) -> list[Floats]:
        """As cython_kernels/mmf/shallow_water.pxd has them."""
        grid, case, bottom = self._grid, self._case, self._fixed["bottom"][triangles]
        inside, sides = grid.at_points(grid.share.nodes[triangles]), grid.at_sides(grid.share.nodes[triangles])
        jacobian, (lon, lat) = grid.jacobian(triangles), inside.lon_lat
        coriolis = case.radius * jacobian * coriolis_parameter(case, lon.ravel(), lat.ravel()).reshape(lon.shape)
        normals = sides.side_normals(sides.local)
        length = np.sqrt(normals[0] * normals[0] + normals[1] * normals[1])
        local = by_point(inside.metric(inside.local), inside.connection(), coriolis)
        shores = by_point(normals / length, length, triangle.apply(grid.element.to_sides, bottom))
        return [np.hstack([local, shores, bottom])]

    def _take(self, move: Move, time: float, length: float) -> bool:
        healthy = self._operator.take(move, self._coefficients, length / self._case.radius)
        if self._rates:
            self._force(move, move.step * length * self._rates(time))
        return healthy

    def _forcing(self, time: float) -> Floats:
        """The rates of change of the depth and of the wind in the frames."""
        lon, lat, heading = self.points.lon, self.points.lat, self._grid.heading.reshape(2, -1)
        rates = np.empty((3, len(lon)))
        for part in pieces(len(lon)):
            found = forcing_rates(self._case, lon[part], lat[part], time)
            rates[:, part] = found["depth"], *to_frames(heading[:, part], found["u"], found["v"])
        return rates.reshape(3, *self._grid.shape)

    def _force(self, move: Move, change: Floats) -> None:
        operator, depth = self._operator, self._operator.get(0, move.source)
        with np.errstate(all="ignore"):  # the kernel reports a state that has gone wrong
            for field in (1, 2):
                change[field] = depth * change[field] + operator.get(field, move.source) / depth * change[0]
            for field in range(3):
                operator.put(field, operator.get(field, move.target) + change[field], move.target)

    def _fastest_rate(self) -> float:
        depth, first, second = self._stepped()
        wind_1, wind_2, speed = first / depth, second / depth, np.sqrt(self._case.gravity * depth)
        return max(crossing_rate(points, (wind_1[at], wind_2[at]), speed[at]) for at, points in self._grid.parts())

    def _fault(self) -> tuple[int, str]:
        state = np.reshape(self._stepped(), (3, -1))
        finite = np.isfinite(state).all(axis=0)
        point = int(np.argmin(finite & (state[0] > 0)))
        return (point, f"the depth fell to {state[0, point]:.3g} m") if finite[point] else super()._fault()

    def fields(self) -> Fields:
        (depth, first, second), bottom, radius = self._stepped(), self._fixed["bottom"], self._case.radius
        first, second = first / depth, second / depth
        u, v = to_east_north(self._grid.heading, first, second)
        return self._flat(
            {
                "depth": depth,
                "surface_height": depth + bottom,
                "bottom": bottom,
                "u": u,
                "v": v,
                "vorticity": self._operator.divergence(second, -first) / radius,  # (6.2)
                "divergence": self._operator.divergence(first, second) / radius,
            }
        )

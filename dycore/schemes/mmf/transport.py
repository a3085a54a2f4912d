"""Scheme mmf for advection, with the upwind flux."""

import numpy as np

from dycore.arrays import Fields, Floats, Integers, aligned_zeros, pieces
from dycore.equations.transport import TransportCase, wind_at
from dycore.equations.wind_series import WindSeries, spread_times
from dycore.grids.surface.frames import Pair, to_east_north, to_frames
from dycore.numerics.runge_kutta import Stage
from dycore.schemes.mmf.base import Layout, SurfaceDG, crossing_rate, scaled_metric
from dycore.schemes.mmf.options import Options
from dycore.schemes.protocol import Problem
from dycore.schemes.time_stepping import Step

SURVEYED_TIMES = 13


class MovingFrameTransport(SurfaceDG[TransportCase]):
    _kernel_equations = "tracers"

    @classmethod
    def _layout(cls, problem: Problem[TransportCase, Options]) -> Layout:
        count = len(problem.tracers)
        return Layout([*problem.tracers], count, 380 + 2000 / (problem.degree + 2) + 60 * count)

    def _initial(self, lon: Floats, lat: Floats, heading: Floats) -> Fields:
        return {name: initial(lon, lat, None) for name, initial in self.problem.tracers.items()}

    def _prepare(self) -> None:
        self._lon, self._lat, self._per_east, self._per_north = self._operator.packed(self._wind_weights)
        inside, sides = (points.shape[1] for points in (self.grid.element.points, self.grid.element.side_points))
        self._point = np.r_[:inside, : inside + sides, :inside]  # of each coefficient, among `_lon`
        self._winds = WindSeries(self.case, self._make_coefficients)

    def _wind_weights(self, triangles: Integers) -> list[Floats]:
        """Where the wind is needed, and the coefficients of cython_kernels/mmf/transport.pxd per unit of it."""
        grid, nodes = self.grid, self.grid.share.nodes[triangles]
        inside, sides = grid.at_points(nodes), grid.at_sides(nodes)
        metric = inside.metric(self._operator.flux_frames(inside))
        weights = (
            to_east_north(inside.heading, *metric[0]),
            to_east_north(inside.heading, *metric[1]),
            to_east_north(sides.heading, *sides.side_normals(self._operator.flux_frames(sides))),
            to_east_north(inside.heading, *(-self._operator.with_g * inside.spurious_divergence())),
        )
        return [*np.concatenate([inside.lon_lat, sides.lon_lat], axis=-1), *np.concatenate(weights, axis=-1)]

    def _wind(self, lon: Floats, lat: Floats, time: float) -> Pair:
        u, v = wind_at(self.case, lon.ravel(), lat.ravel(), time)
        return u.reshape(lon.shape), v.reshape(lon.shape)

    def _make_coefficients(self, time: float) -> Floats:
        coefficients = aligned_zeros(*self._per_east.shape)
        for part in pieces(len(coefficients), self._lon[0].size):
            u, v = self._wind(self._lon[part], self._lat[part], time)
            coefficients[part] = self._per_east[part] * u[:, self._point] + self._per_north[part] * v[:, self._point]
        return coefficients

    def _take_stage(self, step: Step, stage: Stage, last: bool) -> bool:
        self._coefficients = self._winds.at(step.time() + stage.time * step.length)
        return super()._take_stage(step, stage, last)

    def _fastest_rate(self) -> float:
        """The maximum over the standard run. A calm counts as one crossing in that run."""
        case, grid = self.case, self.grid
        fastest = case.radius / (case.days * case.seconds_per_day)
        for part, points in grid.parts():
            for time in spread_times(case, 1 if self._winds.steady else SURVEYED_TIMES):
                wind = to_frames(grid.heading[:, part], *self._wind(grid.lon[part], grid.lat[part], time))
                fastest = max(fastest, crossing_rate(scaled_metric(points), wind, 0.0))
        return fastest

    def fields(self) -> Fields:
        return self._flat(dict(zip(self._names, self._stepped(), strict=True)))

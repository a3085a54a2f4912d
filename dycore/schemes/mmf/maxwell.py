"""Scheme mmf for Maxwell's equations, in the terms p, w, a and b of equations/maxwell.py."""

import numpy as np

from dycore.arrays import Fields, Floats, Integers
from dycore.equations.evaluation import Evaluation
from dycore.equations.maxwell import WAVE, MaxwellCase, from_flow, inertias, to_flow
from dycore.grids.surface.frames import Pair, SurfacePoints, to_east_north, to_frames
from dycore.schemes.mmf.base import Layout, SurfaceDG, crossing_rate, scaled_metric
from dycore.schemes.mmf.options import Options
from dycore.schemes.protocol import Problem


class MovingFrameMaxwell(SurfaceDG[MaxwellCase]):
    _kernel_equations = "waves"

    @classmethod
    def _layout(cls, problem: Problem[MaxwellCase, Options]) -> Layout:
        return Layout(("normal_field", "flow_1", "flow_2"), 3, 400 + 300 / (problem.degree + 2))

    def _initial(self, lon: Floats, lat: Floats, heading: Floats) -> Fields:
        normal, east, north = Evaluation(self.case, lon, lat).several("initial", WAVE).values()
        return dict(zip(self._names, (normal, *to_flow(self.case, *to_frames(heading, east, north))), strict=True))

    def _inertias(self, points: SurfacePoints) -> Pair:
        lon, lat = points.lon_lat
        a, b = inertias(self.case, lon.ravel(), lat.ravel())
        return a.reshape(lon.shape), b.reshape(lon.shape)

    def _prepare(self) -> None:
        (self._coefficients,) = self._operator.packed(self._make_coefficients)

    def _make_coefficients(self, triangles: Integers) -> list[Floats]:
        """The layout is that of cython_kernels/mmf/maxwell.pxd."""
        grid, nodes = self.grid, self.grid.share.nodes[triangles]
        weights = [1 / (grid.jacobian(triangles) * inertia) for inertia in self._inertias(grid.at_points(nodes))]
        a, b = self._inertias(grid.at_sides(nodes))
        return [np.hstack([*weights, np.sqrt(b / a)])]

    def _fastest_rate(self) -> float:
        """The least a and b of a triangle count, wherever in it they are."""
        grid, fastest = self.grid, 0.0
        for part, points in grid.parts():
            nodes = grid.share.nodes[part]
            both = np.concatenate([self._inertias(chart(nodes)) for chart in (grid.at_points, grid.at_sides)], axis=-1)
            a, b = both.min(axis=-1, keepdims=True)
            fastest = max(fastest, crossing_rate(scaled_metric(points), None, 1 / np.sqrt(a * b)))
        return fastest

    def _of_state(self, state: list[Floats], increments: list[Floats]) -> list[Floats]:
        return [increments[0], *to_flow(self.case, *to_frames(self.grid.heading, *increments[1:]))]

    def fields(self) -> Fields:
        normal, first, second = self._stepped()
        east, north = to_east_north(self.grid.heading, *from_flow(self.case, first, second))
        return self._flat(dict(zip(WAVE, (normal, east, north), strict=True)))

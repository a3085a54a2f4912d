"""Advection by a prescribed wind for fv4."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Integers, pieces
from dycore.equations.tracers import InitialTracer
from dycore.equations.transport import TransportCase, has_stream_function, stream_function_at, wind_at
from dycore.equations.wind_series import TimeFactors, spread_times
from dycore.grids.cubed_sphere import cells, panels
from dycore.grids.cubed_sphere.blocks import PLANE, SPAN, Blocks
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.parallel.world import World
from dycore.schemes.fv4.base import FourthOrderFV
from dycore.schemes.fv4.terms import (
    Constants,
    Driven,
    EquationTerms,
    area_plane,
    as_planes,
    contravariant,
    on_points,
    step_for,
)

DISSIPATION = 1 / 128  # gamma of (57)
SAFE_COURANT_NUMBER = 1.6

# The fastest wind is sought at so many times, and in about so many cells along a panel's edge.
SURVEYED_TIMES, SURVEYED_CELLS = 16, 64

FACE_NODES = np.array([-1.0, 1.0]) / np.sqrt(3)  # Gauss's rule


class TransportTerms(EquationTerms[TransportCase]):
    vector, fixed = False, 0

    def __init__(self, case: TransportCase, tracers: Mapping[str, InitialTracer]) -> None:
        super().__init__(case, tracers)
        self.names = [*tracers]
        self._streams = has_stream_function(case)
        self._wind_planes = 1 if self._streams else 2
        self._factors = TimeFactors.of(case)
        self.planes = 1 + (len(self._factors.times) * self._wind_planes if self._factors else 0)

    def survey(self, world: World, blocks: Blocks) -> Constants:
        own, stride = blocks.cells_at(blocks.indices), -(-blocks.resolution // SURVEYED_CELLS)
        points = cells.centres(blocks.resolution, own.pick((own.i % stride == 0) & (own.j % stride == 0)))
        fastest = 0.0
        with world.together():
            for time in spread_times(self.case, SURVEYED_TIMES) if len(points.x) else ():
                fastest = max(fastest, np.abs(self._wind(points, time)).sum(axis=0).max())
        return Constants(world.max(fastest)[0], rest_height=0.0)

    def initial(self, points: PanelPoints) -> Fields:
        tracers = self.tracers.items()
        return on_points(points, lambda lon, lat: {name: initial(lon, lat, None) for name, initial in tracers})

    def steady_planes(self, blocks: Blocks, which: Integers) -> Floats:
        if self._factors is None:
            return area_plane(blocks, which)
        terms, shape = self._factors.sample(self._flow(blocks, which))
        return np.hstack([area_plane(blocks, which), *terms.reshape(-1, *shape)])

    def operator(self, blocks: Blocks, steady: Floats, slots: Integers) -> Driven:
        kernel = _kernels.fv4_stage.Transport(DISSIPATION * self.constants.wave_speed, self._streams)
        if factors := self._factors:
            return kernel, lru_cache(1)(lambda time: kernel.blow(steady, slots, 1, factors.weights(factors.at(time))))
        every = np.arange(len(blocks))
        flows = [(part, self._flow(blocks, every[part])) for part in pieces(len(blocks), blocks.tiling.widest**2)]
        wind = np.zeros((len(blocks), self._wind_planes, SPAN, SPAN))
        kernel.blow(wind.reshape(-1, self._wind_planes * PLANE), every, 0, np.ones(1))

        @lru_cache(maxsize=1)  # stages share their times in pairs
        def drive(time: float) -> None:
            for part, flow in flows:
                wind[part] = flow(time)

        return kernel, drive

    def stable_step(self, world: World, blocks: Blocks, state: Floats, cfl: float | None) -> float:
        return (cfl or SAFE_COURANT_NUMBER) * step_for(blocks, self.case.radius, self.constants.wave_speed)

    def scalar_fields(self, state: Floats) -> Fields:
        return dict(zip(self.names, state, strict=True))

    def _wind(self, points: PanelPoints, time: float) -> list[Floats]:
        wind = on_points(points, lambda lon, lat: dict(zip("uv", wind_at(self.case, lon, lat, time), strict=True)))
        return contravariant(points, **wind)

    def _flow(self, blocks: Blocks, which: Integers) -> Callable[[float], Floats]:
        """The kernel's planes of wind for some blocks, by time."""
        n, (panel, i, j) = blocks.resolution, blocks.padded(2, which)
        x, y = cells.face_tangents(n, i), cells.face_tangents(n, j)
        if self._streams:
            return partial(self._stream_planes, blocks, *PanelPoints(panel, x, y).lon_lat)
        along_i, along_j = (panels.cell_tangents(n, index, FACE_NODES) for index in (i, j))
        panel, x, y = panel[..., None], x[..., None], y[..., None]
        return partial(self._flux_planes, blocks, [PanelPoints(panel, x, along_j), PanelPoints(panel, along_i, y)])

    def _stream_planes(self, blocks: Blocks, lon: Floats, lat: Floats, time: float) -> Floats:
        stream = stream_function_at(self.case, lon.ravel(), lat.ravel(), time).reshape(lon.shape)
        return as_planes(blocks, 2, [stream / self.case.radius], outside=0.0)

    def _flux_planes(self, blocks: Blocks, faces: list[PanelPoints], time: float) -> Floats:
        fluxes = [points.jacobian * self._wind(points, time)[k] for k, points in enumerate(faces)]
        half = cells.spacing(blocks.resolution) / 2
        return as_planes(blocks, 2, [half * (flux[..., 0] + flux[..., 1]) for flux in fluxes], outside=0.0)


class TransportFV(FourthOrderFV[TransportCase]):
    terms_type = TransportTerms

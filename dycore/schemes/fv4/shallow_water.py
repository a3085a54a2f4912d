"""Shallow water for fv4. The depth is held in two parts, so that a lake at rest stays exactly at rest."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Integers, pieces
from dycore.equations.evaluation import Evaluation
from dycore.equations.forcing import Forcing, is_forced
from dycore.equations.shallow_water import ShallowWaterCase, coriolis_parameter, initial_fields, momentum_increment
from dycore.equations.tracers import InitialTracer
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells
from dycore.grids.cubed_sphere.blocks import PLANE, SPAN, Blocks
from dycore.grids.cubed_sphere.cell_values import Reader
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

DISSIPATION = np.sqrt(2) / 64  # gamma of (57)

SAFE_COURANT_NUMBER = 1.7
SAFE_DAMPING_NUMBER = 0.92  # dt wave_speed / cell width; the dissipation alone is unstable from 0.98


class ShallowWaterTerms(EquationTerms[ShallowWaterCase]):
    passes_to_set = 20  # winds are shown as centre values, but their increments are added to means
    vector, fixed, planes = True, 1, 4
    at_centres = ("u", "v", "vorticity", "divergence")

    def __init__(self, case: ShallowWaterCase, tracers: Mapping[str, InitialTracer]) -> None:
        super().__init__(case, tracers)
        self.names = ["rest_depth", "rise", "momentum_1", "momentum_2"]

    def survey(self, world: World, blocks: Blocks) -> Constants:
        extremes = np.full(3, -np.inf)
        with world.together():
            for part in pieces(len(blocks.indices)):
                points = cells.centres(blocks.resolution, blocks.cells_at(blocks.indices[part]))
                flow = initial_fields(self.case, *points.lon_lat)
                wind = np.abs(contravariant(points, flow["u"], flow["v"])).max(axis=0)
                found = (
                    np.sqrt(self.case.gravity * flow["depth"]) + wind,
                    flow["surface_height"],
                    -flow["surface_height"],
                )
                extremes = np.maximum(extremes, np.max(found, axis=1))
        speed, highest, negative_lowest = world.max(*extremes)
        return Constants(speed, (highest - negative_lowest) / 2)

    def initial(self, points: PanelPoints) -> Fields:
        flow, rest = on_points(points, partial(initial_fields, self.case)), self.constants.rest_height
        momentum = (flow["depth"] * wind for wind in contravariant(points, flow["u"], flow["v"]))
        return dict(zip(self.names, (rest - flow["bottom"], flow["surface_height"] - rest, *momentum), strict=True))

    def fixed_fields(self, points: PanelPoints) -> Fields:
        bottom = on_points(points, lambda lon, lat: {"": Evaluation(self.case, lon, lat).one("bottom")})[""]
        return {"rest_depth": self.constants.rest_height - bottom}

    def steady_planes(self, blocks: Blocks, which: Integers) -> Floats:
        n, around = blocks.resolution, blocks.padded(1, which)
        lon, lat = cells.centres(n, around).lon_lat
        coriolis = self.case.radius * coriolis_parameter(self.case, lon.ravel(), lat.ravel()).reshape(lon.shape)
        faces = (cells.spacing(n) * cells.face_jacobians(n, *order) for order in (around[1:], around[:0:-1]))
        return np.hstack([area_plane(blocks, which), as_planes(blocks, 1, [*faces, coriolis])])

    def operator(self, blocks: Blocks, steady: Floats, slots: Integers) -> Driven:
        kernel = _kernels.fv4_stage.ShallowWater(DISSIPATION * self.constants.wave_speed, self.case.gravity)
        if not is_forced(self.case):
            return kernel, lambda time: None
        points, radius, window = cells.centres(blocks.resolution, blocks.padded(1)), self.case.radius, blocks.window(1)
        basis = radius * np.stack([contravariant(points, *unit) for unit in np.eye(2)], axis=1)
        forcing, rates = Forcing(self.case, *points.lon_lat, basis, radius), np.zeros((len(blocks), 3, SPAN, SPAN))
        kernel.force(rates.reshape(-1, 3 * PLANE))

        def drive(time: float) -> None:
            rates[:, :, window, window] = forcing.at(time).swapaxes(0, 1)

        return kernel, drive

    def stable_step(self, world: World, blocks: Blocks, state: Floats, cfl: float | None) -> float:
        rest, rise, first, second = state[: len(blocks), :, blocks.window(0), blocks.window(0)].swapaxes(0, 1)
        with np.errstate(all="ignore"):  # beyond a narrow block
            depth = rest + rise
            speeds = 2 * np.sqrt(self.case.gravity * depth) + (np.abs(first) + np.abs(second)) / depth
        crossing = step_for(blocks, self.case.radius, *world.max(speeds.max(where=blocks.inside(), initial=0)))  # (75)
        damped = SAFE_DAMPING_NUMBER * step_for(blocks, self.case.radius, self.constants.wave_speed)
        return cfl * crossing if cfl else min(SAFE_COURANT_NUMBER * crossing, damped)

    def scalar_fields(self, state: Floats) -> Fields:
        height = self.constants.rest_height
        return {"depth": state[0] + state[1], "surface_height": height + state[1], "bottom": height - state[0]}

    def mean_fields(self, means: Floats, duals: Callable[[], Floats]) -> Fields:
        fields, ((a, b), (c, d)) = self.scalar_fields(means), duals()
        scale = 1 / (fields["depth"] * (a * d - b * c))
        return fields | {"u": scale * (d * means[2] - b * means[3]), "v": scale * (a * means[3] - c * means[2])}

    def state_increments(self, means: Floats, increments: list[Floats], duals: Callable[[], Floats]) -> list[Floats]:
        depth, (of_depth, of_u, of_v) = means[0] + means[1], increments
        of_winds = zip(means[2:], (east * of_u + north * of_v for east, north in duals()), strict=True)
        return [of_depth, *(momentum_increment(depth, momentum, of_depth, of_wind) for momentum, of_wind in of_winds)]

    def wind_fields(self, state: Floats, around: PanelPoints, reader: Reader, resolution: int) -> Fields:
        basis = around.covariant_basis()
        wind = (state[2] * basis[0] + state[3] * basis[1]) / (state[0] + state[1])
        curl = reader.slope(sphere.dot(wind, basis[1]), 1, 0) - reader.slope(sphere.dot(wind, basis[0]), 0, 1)
        size = self.case.radius * cells.spacing(resolution) * reader.value(around.jacobian)
        first, second = around.jacobian * state[2:] / (state[0] + state[1])
        spread = reader.slope(first, 1, 0) + reader.slope(second, 0, 1)
        return {"wind": reader.value(wind), "vorticity": curl / size, "divergence": spread / size}


class ShallowWaterFV(FourthOrderFV[ShallowWaterCase]):
    """Fourth-order finite volumes, with optional adaptive mesh refinement (AMR; McCorquodale et al. 2015)."""

    terms_type = ShallowWaterTerms

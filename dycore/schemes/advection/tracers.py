"""Converts between a case's tracer fields and the tracer mass that the kernels conserve.

A mass is the Jacobian times a density. If the air density is advected too, the tracers are mixing ratios.
"""

from typing import Annotated, Literal, Protocol, get_args

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, aligned_zeros, pieces
from dycore.equations.base import Case
from dycore.equations.tracers import AIR, initial_tracer, tracer_names
from dycore.errors import InputError
from dycore.grids.elements import ElementGrid
from dycore.parallel.world import World
from dycore.schemes.protocol import Failure

LimiterName = Literal["none", "positive", "bounds"]  # in the order of cython_kernels/common/limiter.pxd
Limiter = Annotated[LimiterName, "tracer limiter: positive keeps them >= 0, bounds within their initial range"]

BOUNDS = "tracer_bounds"

# In the order in which a step can meet them.
FAULTS = LOST, NOT_FINITE, INCONSISTENT = (
    "trajectories crossed or outran the halo",
    "a tracer became NaN or infinite",
    "the tracers' step (see tracer_steps) proved too long",
)


class Store(Protocol):
    """Where a kernel keeps the masses, in its own layout. They go in and out as [element, j, i]."""

    def put(self, name: str, values: Floats) -> None: ...

    def get(self, name: str) -> Floats: ...


class Tracers:
    """`conserved` names the masses that are stored. That of the air, if any, is the first."""

    def __init__(self, case: Case, grid: ElementGrid, world: World, limiter: LimiterName, with_air: bool) -> None:
        self._case, self._grid, self._world = case, grid, world
        self.names, self.with_air = tracer_names(case), with_air
        self.conserved = [AIR] * with_air + self.names
        self.limiter = get_args(LimiterName).index(limiter)
        self.bounded, self._positive = limiter == "bounds", limiter == "positive"
        self.bounds = np.zeros((2, len(self.names)))  # [low or high, tracer]
        self._jacobian = grid.jacobian()

    def project(self, store: Store, air: Floats | float = 1.0) -> None:
        """Store the initial masses, one at a time."""
        points, air_mass = self._grid.points, air * self._jacobian
        with self._world.together():
            for index, name in enumerate(self.names):
                values = np.empty(len(points.lon))
                for part in pieces(len(values)):
                    values[part] = initial_tracer(self._case, points.lon[part], points.lat[part], index + 1)
                self.bounds[:, index] = values.min(), values.max()
                store.put(name, air_mass * values.reshape(air_mass.shape))
        self.bounds[:] = -np.array(self._world.max(*-self.bounds[0])), self._world.max(*self.bounds[1])
        self.bounds += 0.0  # the sign of a zero may depend on the rank count
        if self.with_air:
            store.put(AIR, air_mass)
        with self._world.together():
            for name, lowest in zip(self.names, self.bounds[0], strict=True):
                if self._positive and lowest < 0:
                    raise InputError(f"limiter is positive, but {name} starts at {lowest:.3g}; try limiter=bounds")

    def add(self, store: Store, increments: Fields, weight: float) -> None:
        """The limiter's bounds widen to hold the new values. Collective."""
        air_mass = store.get(AIR) if self.with_air else self._jacobian
        for index, name in enumerate(self.names):
            if name in increments:
                mass = store.get(name) + air_mass * (weight * increments[name].reshape(air_mass.shape))
                store.put(name, mass)
                if self.bounded:
                    ratio, (low, high) = mass / air_mass, self.bounds[:, index]
                    negative_low, high = self._world.max(-ratio.min(initial=low), ratio.max(initial=high))
                    self.bounds[:, index] = 0.0 - negative_low, 0.0 + high

    def state_shapes(self) -> Shapes:
        shapes: Shapes = dict.fromkeys(self.conserved, self._grid.shape)
        return shapes | {BOUNDS: (2 * self._world.is_root, len(self.names))}

    def state(self, store: Store) -> Fields:
        return {name: store.get(name) for name in self.conserved} | {
            BOUNDS: self.bounds[: 2 * self._world.is_root].copy()
        }

    def restore(self, store: Store, state: Fields) -> None:
        self.bounds[:] = self._world.broadcast(state[BOUNDS])
        for name in self.conserved:
            store.put(name, state[name])

    def find_failure(self, store: Store, step: int) -> Failure:
        finite = np.all([np.isfinite(store.get(name)).all(axis=(1, 2)) for name in self.conserved], axis=0)
        return self.failure_at(int(finite.argmin()), step, NOT_FINITE)

    def failure_at(self, element: int, step: int, what: str) -> Failure:
        n = len(self._grid.nodes)
        middle = (element * n + n // 2) * n + n // 2
        return Failure(step, 1 + FAULTS.index(what), what, self._grid.describe_point(middle))

    def fields(self, store: Store) -> Fields:
        air_mass = store.get(AIR) if self.with_air else self._jacobian
        fields: Fields = {name: (store.get(name) / air_mass).ravel() for name in self.names}
        return fields | {AIR: (air_mass / self._jacobian).ravel()} if self.with_air else fields


class TracerMass:
    """The Store of the semi-Lagrangian kernels, in the layout of cython_kernels/sldg/remap.pyx."""

    def __init__(self, grid: ElementGrid, tracers: Tracers) -> None:
        (elements, n, _), count, lanes = grid.shape, len(tracers.names), _kernels.sldg_remap.lanes
        width = lanes if count >= lanes else 1
        self.grid, self.tracers = grid, tracers
        self.values = aligned_zeros(elements, -(-count // width), n * n, width)
        self.air = aligned_zeros(elements * tracers.with_air, 1, n * n, 1)
        self.slots = self.values.shape[1] * width  # the tracers, and the spare lanes of their last group
        views = [self.air[:, 0, :, 0]] * tracers.with_air
        views += [self.values[:, index // width, :, index % width] for index in range(count)]
        self._views = dict(zip(tracers.conserved, views, strict=True))

    def put(self, name: str, values: Floats) -> None:
        self._views[name][:] = values.reshape(len(values), -1)

    def get(self, name: str) -> Floats:
        return self._views[name].copy().reshape(self.grid.shape)

    def bounds(self) -> Floats:
        return np.pad(self.tracers.bounds, ((0, 0), (0, self.slots - len(self.tracers.names))))

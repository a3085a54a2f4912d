"""Converts between a case's tracer fields and the tracer mass that the kernels conserve.

A mass is the Jacobian times a density. If the air density is advected too, the tracers are mixing ratios.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, Protocol, get_args

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, aligned_zeros, pieces
from dycore.equations import layered
from dycore.equations.base import Case
from dycore.equations.tracers import AIR
from dycore.errors import InputError
from dycore.grids.elements import ElementGrid
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World
from dycore.schemes.protocol import Failure, Problem, SchemeOptions

LimiterName = Literal["none", "positive", "bounds", "monotone"]  # in the order of cython_kernels/common/limiter.pxd
Limiter = Annotated[
    Literal["none", "positive", "bounds"], "tracer limiter: positive keeps them >= 0, bounds within their initial range"
]
LayeredLimiter = Annotated[
    LimiterName | None,
    "tracer limiter: positive keeps them >= 0, bounds within their initial range, monotone within the local one",
]

BOUNDS = "tracer_bounds"

# In the order in which a step can meet them.
FAULTS = LOST, NOT_FINITE, INCONSISTENT = (
    "trajectories crossed or outran the halo",
    "a tracer became NaN or infinite",
    "the tracers' step (see tracer_steps) proved too long",
)


class Store(Protocol):
    """Where a kernel keeps the masses, in its own layout. They go in and out as [element, j, i], after any layers."""

    def put(self, name: str, values: Floats) -> None: ...

    def get(self, name: str) -> Floats: ...


class Tracers:
    """`conserved` names the masses that are stored. That of the air, if any, is the first."""

    def __init__(
        self,
        problem: Problem[Case, SchemeOptions],
        grid: ElementGrid,
        world: World,
        limiter: LimiterName,
        with_air: bool,
    ) -> None:
        self._problem, self._grid, self._world = problem, grid, world
        self.names, self.with_air = [*problem.tracers], with_air
        self.conserved = [AIR, *self.names] if with_air else self.names
        self.limiter = get_args(LimiterName).index(limiter)
        self.bounded, self._positive = limiter == "bounds", limiter == "positive"
        self.bounds = np.zeros((2, len(self.names)))  # [low or high, tracer]
        self.jacobian = grid.jacobian()
        self._vertical = layered.layers_of(problem.case)
        self.layers = (self._vertical.count,) if self._vertical else ()  # the leading axes of a field

    def project(self, store: Store, air: Floats | float = 1.0, surface_pressure: Floats | None = None) -> None:
        """Store the initial masses. Only a case with layers has a surface pressure."""
        air_mass = air * self.jacobian
        self.start(lambda name, values: store.put(name, air_mass * values.reshape(air_mass.shape)), surface_pressure)
        if self.with_air:
            store.put(AIR, air_mass)

    def start(self, put: Callable[[str, Floats], None], surface_pressure: Floats | None) -> None:
        """Hand on the initial mixing ratios, one at a time, and find their bounds."""
        lon, lat = self._grid.points[:2]
        with self._world.together():
            for index, (name, initial) in enumerate(self._problem.tracers.items()):
                values = np.empty((*self.layers, len(lon)))
                for part in pieces(len(lon), values[..., 0].size):
                    pressure = None
                    if self._vertical and surface_pressure is not None:
                        pressure = self._vertical.pressure(surface_pressure[part])
                    values[..., part] = initial(lon[part], lat[part], pressure)
                self.bounds[:, index] = values.min(), values.max()
                put(name, values)
        self.bounds[:] = -np.array(self._world.max(*-self.bounds[0])), self._world.max(*self.bounds[1])
        self.bounds += 0.0  # the sign of a zero may depend on the rank count
        with self._world.together():
            for name, lowest in zip(self.names, self.bounds[0], strict=True):
                if self._positive and lowest < 0:
                    raise InputError(f"limiter is positive, but {name} starts at {lowest:.3g}; try limiter=bounds")

    def add(self, store: Store, increments: Fields, weight: float) -> None:
        """The limiter's bounds widen to hold the new values. Collective."""
        air_mass = store.get(AIR) if self.with_air else self.jacobian
        for index, name in enumerate(self.names):
            if name in increments:
                mass, change = store.get(name), weight * increments[name].reshape(air_mass.shape)
                # Through the ratio, so that taking all of a tracer away leaves zero, and not a rounding below it.
                ratio = mass / air_mass + change
                store.put(name, np.where(change == 0, mass, air_mass * ratio))
                self.widen_bounds(index, ratio)

    def widen_bounds(self, index: int, ratio: Floats) -> None:
        if self.bounded:
            low, high = self.bounds[:, index]
            negative_low, high = self._world.max(-ratio.min(initial=low), ratio.max(initial=high))
            self.bounds[:, index] = 0.0 - negative_low, 0.0 + high

    def state_shapes(self) -> Shapes:
        shape = (self._grid.shape[0], *self.layers, *self._grid.shape[1:])
        shapes: Shapes = dict.fromkeys(map(self._problem.state_name, self.conserved), shape)
        return shapes | {BOUNDS: (*shape_of_numbers(self._world, 2), len(self.names))}

    def state(self, store: Store) -> Fields:
        shape, named = (*self.layers, *self._grid.shape), self._problem.state_name
        masses = {named(name): np.moveaxis(store.get(name).reshape(shape), -3, 0) for name in self.conserved}
        return masses | {BOUNDS: stored_numbers(self._world, self.bounds.ravel()).reshape(-1, len(self.names))}

    def restore(self, store: Store, state: Fields) -> None:
        self.bounds[:] = restored_numbers(self._world, state[BOUNDS])
        for name in self.conserved:
            store.put(name, np.moveaxis(state[self._problem.state_name(name)], 0, -3))

    def find_failure(self, store: Store, step: int) -> Failure:
        finite = np.array([np.isfinite(store.get(name)).all(axis=(-2, -1)) for name in self.conserved])
        finite = finite.reshape(-1, self._grid.shape[0]).all(axis=0)
        return self.failure_at(int(finite.argmin()), step, NOT_FINITE)

    def failure_at(self, element: int, step: int, what: str) -> Failure:
        n = len(self._grid.nodes)
        middle = (element * n + n // 2) * n + n // 2
        return Failure(step, 1 + FAULTS.index(what), what, self._grid.describe_point(middle))

    def fields(self, store: Store) -> Fields:
        air_mass = store.get(AIR) if self.with_air else self.jacobian
        fields: Fields = {name: (store.get(name) / air_mass).reshape(*self.layers, -1) for name in self.names}
        return fields | {AIR: (air_mass / self.jacobian).reshape(*self.layers, -1)} if self.with_air else fields


class TracerMass:
    """The Store of the semi-Lagrangian kernels, in the layout of cython_kernels/sldg/remap.pyx.

    The sweeps work on `values` and `air`, which are those of the layer that was last selected.
    """

    def __init__(self, grid: ElementGrid, tracers: Tracers) -> None:
        (elements, n, _), count, lanes = grid.shape, len(tracers.names), _kernels.sldg_remap.lanes
        width, self.layer_count = lanes if count >= lanes else 1, math.prod(tracers.layers)
        self.grid, self.tracers = grid, tracers
        self._values = aligned_zeros(self.layer_count, elements, -(-count // width), n * n, width)
        self._air = aligned_zeros(self.layer_count, elements * tracers.with_air, 1, n * n, 1)
        self.slots = self._values.shape[2] * width  # the tracers, and the spare lanes of their last group
        views = [self._air[..., 0, :, 0]] * tracers.with_air
        views += [self._values[..., index // width, :, index % width] for index in range(count)]
        self._views = dict(zip(tracers.conserved, views, strict=True))
        self.select(0)

    def select(self, layer: int) -> None:
        self.values, self.air = self._values[layer], self._air[layer]

    def put(self, name: str, values: Floats) -> None:
        self._views[name][:] = values.reshape(self._views[name].shape)

    def get(self, name: str) -> Floats:
        return self._views[name].copy().reshape(*self.tracers.layers, *self.grid.shape)

    @contextmanager
    def put_back_afterwards(self) -> Iterator[None]:
        kept = self._values.copy(), self._air.copy()
        try:
            yield
        finally:
            self._values[:], self._air[:] = kept

    def remap_vertically(self, air: Floats, step: int) -> Failure | None:
        """Onto layers with that air mass, which is [layer, element, j, i]."""
        old = self._air.reshape(*self._air.shape[:2], -1)
        sound = ((old > 0) & ((new := np.ascontiguousarray(air).reshape(old.shape)) > 0)).all(axis=(0, 2))
        if not sound.all():
            return self.tracers.failure_at(int(sound.argmin()), step, INCONSISTENT)
        values = self._values.reshape(*self._values.shape[:3], -1)
        _kernels.vertical_remap.remap(values, old, new, self.tracers.limiter, self.bounds())
        old[:] = new
        return None

    def bounds(self) -> Floats:
        return np.pad(self.tracers.bounds, ((0, 0), (0, self.slots - len(self.tracers.names))))

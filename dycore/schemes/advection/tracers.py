"""Tracers on the nodes, between a case's fields and the amounts that the kernels conserve.

An amount is the Jacobian times a density. Where the air is carried too, a tracer is its ratio to the air's amount.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args

import numpy as np

from dycore.arrays import Fields, Floats, pieces
from dycore.equations.tracers import AIR, initial_tracer, tracer_names
from dycore.errors import InputError
from dycore.grids.elements import ElementGrid
from dycore.parallel.world import World
from dycore.schemes.protocol import Failure

LimiterName = Literal["none", "positive", "bounds"]  # in the order of cython_kernels/common/limiter.pxd
Limiter = Annotated[LimiterName, "keep tracers from falling below zero, or within their first extremes"]

BOUNDS = "tracer_bounds"


class Tracers:
    """`carried` names the amounts, which a kernel's own class stores. The air is the first."""

    def __init__(self, case: Any, grid: ElementGrid, world: World, limiter: LimiterName, with_air: bool) -> None:
        self._case, self._grid, self._world = case, grid, world
        self.names, self.with_air = tracer_names(case), with_air
        self.carried = [AIR] * with_air + self.names
        self.limiter = get_args(LimiterName).index(limiter)
        self.bounded, self._positive = limiter == "bounds", limiter == "positive"
        self.bounds = np.zeros((2, len(self.names)))  # [low or high, tracer]
        self._jacobian = grid.jacobian()

    def project(self, put: Callable[[str, Floats], None], air: Floats | float = 1.0) -> None:
        """Store the first amounts, one at a time."""
        points, carrier = self._grid.points, air * self._jacobian
        with self._world.together():
            for index, name in enumerate(self.names):
                values = np.empty(len(points.lon))
                for part in pieces(len(values)):
                    values[part] = initial_tracer(self._case, points.lon[part], points.lat[part], index + 1)
                self.bounds[:, index] = values.min(), values.max()
                put(name, carrier * values.reshape(carrier.shape))
        self.bounds[:] = -np.array(self._world.max(*-self.bounds[0])), self._world.max(*self.bounds[1])
        self.bounds += 0.0  # the sign of a zero may depend on the rank count
        if self.with_air:
            put(AIR, carrier)
        with self._world.together():
            for name, lowest in zip(self.names, self.bounds[0], strict=True):
                if self._positive and lowest < 0:
                    raise InputError(f"limiter is positive, but {name} starts at {lowest:.3g}; try limiter=bounds")

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(self.carried, self._grid.shape)
        return shapes | {BOUNDS: (2 * self._world.is_root, len(self.names))}

    def state(self, get: Callable[[str], Floats]) -> Fields:
        return {name: get(name) for name in self.carried} | {BOUNDS: self.bounds[: 2 * self._world.is_root].copy()}

    def restore(self, put: Callable[[str, Floats], None], state: Fields) -> None:
        self.bounds[:] = self._world.broadcast(state[BOUNDS])
        for name in self.carried:
            put(name, state[name])

    def find_failure(self, get: Callable[[str], Floats], step: int) -> Failure:
        finite = np.all([np.isfinite(get(name)).all(axis=(1, 2)) for name in self.carried], axis=0)
        return self.failure_at(int(finite.argmin()), step, "a tracer became NaN or infinite")

    def failure_at(self, element: int, step: int, what: str) -> Failure:
        grid = self._grid
        middle = element, len(grid.nodes) // 2, len(grid.nodes) // 2
        where = self._case.equations.describe_place(grid.lon[middle], grid.lat[middle])
        return Failure(step, grid.number(element), what, where)

    def fields(self, get: Callable[[str], Floats]) -> Fields:
        carrier = get(AIR) if self.with_air else self._jacobian
        fields: Fields = {name: (get(name) / carrier).ravel() for name in self.names}
        return fields | {AIR: (carrier / self._jacobian).ravel()} if self.with_air else fields

"""Scheme dg for transport: Eulerian, with the upwind flux."""

from typing import Annotated

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.equations.wind_series import WindSeries
from dycore.errors import InputError
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import METHODS, MethodName
from dycore.parallel.partition import Traffic
from dycore.parallel.world import World
from dycore.schemes.advection.transport import NodalTransport, TransportOptions
from dycore.schemes.dg.operator import PackedState
from dycore.schemes.dg.stability import transport_courant_number
from dycore.schemes.protocol import Problem, Size

LIMITED_SAFETY = 0.95  # for a wind that is faster between the times surveyed


class Options(TransportOptions):
    integrator: Annotated[MethodName, "Runge-Kutta method; a limiter needs ssprk2 or ssprk3"] = "ssprk3"


class EulerianDG(NodalTransport):
    Options = Options
    degrees = range(1, 8)

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        grid, tracers, kernels = self._grid, self._tracers, _kernels.dg_transport
        self._method = METHODS[problem.options.integrator]
        self._packed = packed = PackedState(grid, self._method, self.halos, len(tracers.carried), with_vector=False)
        self._field = {name: field for field, name in enumerate(tracers.carried)}
        with world.together():
            self._winds = WindSeries(self._case, self._packed_wind, kept=2)  # ssprk3 visits its end second
        self._kernel = kernels.Operator(
            packed.registers,
            packed.ghosts.values,
            np.ascontiguousarray(packed.ghosts.links, np.int32),
            2 * derivative_matrix(grid.nodes),
            2 / grid.weights[0],
            grid.mean_weights,
            tracers.with_air,
            tracers.limiter,
            tracers.bounds,
        )

    def _put(self, name: str, values: Floats) -> None:
        self._packed.put(self._field[name], values)

    def _get(self, name: str) -> Floats:
        return self._packed.get(self._field[name])

    def _packed_wind(self, time: float) -> Floats:
        wind, packs = self._wind(time), self._packed.packs
        packed = aligned_zeros(len(packs), *wind.shape[1:], packs.lanes)
        packs.scatter(wind, packed)
        return packed.ravel()

    @classmethod
    def size(cls, problem: Problem) -> Size:
        options = problem.options
        if options.limiter != "none" and not options.integrator.startswith("ssp"):
            raise InputError(f"a limiter needs the integrator ssprk2 or ssprk3, not {options.integrator}")
        method = METHODS[options.integrator]
        return cls._size(problem, 256, 8 * (method.registers - 1), len(method.stages))

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        return cls._traffic(problem, ranks, problem.degree + 1)

    def stable_step(self, cfl: float | None) -> float:
        safe = transport_courant_number(self.problem.degree, self._method)
        if self._tracers.limiter:
            # An element's mean stays within bounds while no node gives away more than its share of it.
            safe = min(safe, LIMITED_SAFETY * self._grid.weights[0] / 2)
        return (cfl or safe) / self._extremes.both_speeds

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        packed, length = self._packed, fraction * dt
        for step in steps:
            moves, finite = packed.rotation.step(), True
            for move in moves:
                wind = self._winds.at((step + fraction * move.time) * dt)
                stage = wind, move.source, move.target, move.terms, move.step * length, move is moves[-1]
                finite &= packed.overlap(move.source, self._kernel.advance, stage)
            if not finite and self.failure is None:
                self.failure = self._tracers.find_failure(self._get, step + 1)

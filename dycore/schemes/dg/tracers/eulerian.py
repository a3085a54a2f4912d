"""Scheme dg for transport: Eulerian advection with the upwind flux."""

from typing import Annotated

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.equations.transport import Transport
from dycore.equations.wind_series import WindSeries
from dycore.errors import InputError
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import METHODS, MethodName, Stage
from dycore.parallel.world import World
from dycore.schemes.advection.transport import NodalTransport, TransportOptions
from dycore.schemes.cost import CostModel
from dycore.schemes.dg.packed_state import PackedState, packs_of
from dycore.schemes.dg.stability import transport_courant_number
from dycore.schemes.protocol import Failure, Problem
from dycore.schemes.time_stepping import Step

LIMITED_SAFETY = 0.95  # for a wind that is faster between the times surveyed


class Options(TransportOptions):
    integrator: Annotated[MethodName, "Runge-Kutta method; a limiter needs ssprk2 or ssprk3"] = "ssprk3"


class EulerianDG(NodalTransport[Options]):
    options_type = Options
    degrees = range(1, 8)

    _store: PackedState

    def __init__(self, problem: Problem[Transport, Options], world: World) -> None:
        super().__init__(problem, world)
        grid, tracers, kernels = self.grid, self._tracers, _kernels.dg_transport
        self._method = METHODS[problem.options.integrator]
        self._store = packed = PackedState(
            grid, self._method, self.halos, packs_of(grid), tracers.conserved, vectors=range(0)
        )
        with world.together():
            self._winds = WindSeries(self.case, self._packed_wind, kept=2)  # ssprk3 visits its end second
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

    def _packed_wind(self, time: float) -> Floats:
        return self._store.packed(self._wind(time)).ravel()

    @classmethod
    def cost(cls, problem: Problem[Transport, Options]) -> CostModel:
        options = problem.options
        if options.limiter != "none" and not options.integrator.startswith("ssp"):
            raise InputError(f"a limiter needs the integrator ssprk2 or ssprk3, not {options.integrator}")
        method = METHODS[options.integrator]
        return cls._cost(problem, 256, 8 * (method.registers - 1), len(method.stages), problem.degree + 1)

    def stable_step(self, cfl: float | None) -> float:
        safe = transport_courant_number(self.problem.degree, self._method)
        if self._tracers.limiter:
            # An element's mean stays within bounds while no node gives away more than its share of it.
            safe = min(safe, LIMITED_SAFETY * self.grid.weights[0] / 2)
        return (cfl or safe) / self._extremes.both_speeds

    def _take_step(self, step: Step) -> Failure | None:
        finite = self._store.cycle.take_step(step, self._take_stage)
        return None if finite or self.failure else self._tracers.find_failure(self._store, step.number + 1)

    def _take_stage(self, step: Step, stage: Stage, last: bool) -> bool:
        """The interior packs are advanced during the halo exchange."""
        ghosts, packs, wind = self._store.ghosts, self._store.packs, self._winds.at(step.time(stage.time))
        arguments = wind, stage.source, stage.target, stage.terms, stage.step * step.length, last
        ghosts.begin(stage.source)
        finite = self._kernel.advance(*arguments, 0, packs.interior)
        if packs.interior < len(packs):
            ghosts.end()
            finite &= self._kernel.advance(*arguments, packs.interior, len(packs))
        return finite

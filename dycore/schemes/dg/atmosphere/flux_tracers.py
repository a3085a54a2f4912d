"""Tracers that move with the very mass fluxes of the atmosphere's dynamics."""

from contextlib import AbstractContextManager

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.parallel.halo import Halos
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.atmosphere.options import Options
from dycore.schemes.dg.tracers.flux_transport import FluxTransport
from dycore.schemes.dg.tracers.passive import PassiveTracers
from dycore.schemes.protocol import Failure, Problem


class FluxTracers(PassiveTracers):
    def __init__(
        self,
        problem: Problem[PrimitiveCase, Options],
        halos: Halos,
        operator: HydrostaticOperator,
        fluxes: Floats,
    ) -> None:
        """The dynamics adds to `fluxes` in every step."""
        interval = problem.options.tracer_steps or 1
        super().__init__(halos.world, [*problem.tracers], interval)
        self._operator, self._fluxes = operator, fluxes
        self._transport = FluxTransport(problem, operator.grid, operator.packs, halos, fluxes)
        # With a step for each of the dynamics, these hold nothing between two.
        self._sums = {"tracer_fluxes": fluxes, "tracer_pressure": self._transport.surface_pressure}
        if interval == 1:
            self._sums = {}

    def project(self, wave_speed: float) -> None:
        self._transport.start(self._operator.get("surface_pressure").ravel())

    def ratio(self, name: str) -> Floats:
        return self._transport.get(name)

    def _add(self, increments: Fields, weight: float) -> None:
        self._transport.add(increments, weight)

    def follow_flow(self) -> None:
        """They are stored as mixing ratios, so nothing is to be done."""

    def before_step(self, number: int, length: float) -> Failure | None:
        if not self._clock.steps:
            self._transport.surface_pressure[:] = self._operator.surface_pressure()
        return None

    def _advect(self, number: int) -> Failure | None:
        return self._transport.advect(number)

    def _put_back_afterwards(self) -> AbstractContextManager[None]:
        return self._transport.put_back_afterwards()

    def _start_interval(self) -> None:
        super()._start_interval()
        self._fluxes[:] = 0

    def state_shapes(self) -> Shapes:
        sums = {name: (self._operator.grid.shape[0], *packed.shape[1:-1]) for name, packed in self._sums.items()}
        return self._transport.state_shapes() | sums | super().state_shapes()

    def state(self) -> Fields:
        sums = {name: self._operator.packs.gather(packed) for name, packed in self._sums.items()}
        return self._transport.state() | sums | super().state()

    def restore(self, state: Fields) -> None:
        self._transport.restore(state)
        for name, packed in self._sums.items():
            self._operator.packs.scatter(state[name], packed)
        super().restore(state)

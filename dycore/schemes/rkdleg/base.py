"""What the three schemes share: the Runge-Kutta stages, the step's length, and finding where a solution failed."""

from abc import abstractmethod
from typing import Annotated

import numpy as np

from dycore.arrays import Floats, Integers
from dycore.cases.shallow_water import SHALLOW_WATER
from dycore.errors import InputError
from dycore.geometry import sphere
from dycore.numerics.runge_kutta import METHODS, Method, MethodName, Move
from dycore.parallel.world import World
from dycore.parameters import Parameters
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.rkdleg.skeleton import Skeleton
from dycore.schemes.rkdleg.terms import NodalTerms


class Options(Parameters):
    integrator: Annotated[MethodName | None, "Runge-Kutta method; default: the paper's for the order"] = None


class FluxFormScheme(Scheme):
    equations = (SHALLOW_WATER,)

    _skeleton: Skeleton
    _terms: NodalTerms

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        self._case, self._method = problem.case, self.method(problem)
        self._moves = [self._method.moves(register) for register in range(self._method.registers)]
        self._current = 0  # the register that holds the state

    @classmethod
    @abstractmethod
    def defaults(cls, problem: Problem) -> tuple[MethodName, float]:
        """The Runge-Kutta method and the Courant number."""

    @classmethod
    def method(cls, problem: Problem) -> Method:
        default = cls.defaults(problem)[0]
        name = problem.options.integrator or default
        if name == "ssprk2" and default != name:
            raise InputError(f"ssprk2 is unstable at any step above second order; use {default}")
        return METHODS[name]

    @abstractmethod
    def _stage(self, move: Move, step: float, check: bool) -> bool:
        """`step` is over the radius. With `check`, returns whether the result is finite with a positive depth."""

    @abstractmethod
    def _fastest_rate(self) -> float:
        """On this rank."""

    @abstractmethod
    def _depths(self) -> tuple[Floats, Integers]:
        """At the points, NaN where any field is not finite, and the global number of each point's block. Local."""

    def stable_step(self, cfl: float | None) -> float:
        width = np.pi / 2 / self.problem.resolution * self._case.radius
        return (cfl or self.defaults(self.problem)[1]) * width / self.world.max(self._fastest_rate())[0]

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        length = fraction * dt / self._case.radius
        for step in steps:
            moves, healthy = self._moves[self._current], True
            for move in moves:
                self._terms.move_to((step + fraction * move.time) * dt)
                healthy &= self._stage(move, move.step * length, move is moves[-1])
            self._current = moves[-1].target
            if not healthy and self.failure is None:
                self.failure = self._find_failure(step + 1)

    def _find_failure(self, step: int) -> Failure:
        with np.errstate(all="ignore"):
            depth, block = self._depths()
            point = int(np.argmin(depth > 0))
        lost = np.isnan(depth[point])
        what = "the solution became NaN or infinite" if lost else f"the depth fell to {depth[point]:.3g} m"
        where = sphere.describe_place(self.points.lon[point], self.points.lat[point])
        return Failure(step, int(block[point]), what, where)

    @property
    def halo_seconds(self) -> float:
        return self._skeleton.halo.seconds

    def close(self) -> None:
        self._skeleton.halo.close()

"""Explicit Runge-Kutta methods, all in one form that a kernel can apply in the same pass as the tendency:

    result = state + sum(weight * (state - earlier state)) + step * dt * tendency(state)

`state` is the previous stage's result. Because only differences are weighted, a steady state stays exact.
A stage never writes over its own input, so neighbours can be read in place.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

MethodName = Literal["lsrk4", "lsrk84", "lsrk84w", "rk4", "ssprk2", "ssprk3"]


class Coefficients(NamedTuple):
    """The weights of one stage."""

    step: float
    weights: dict[int, float]  # by earlier state; state 0 is the start of the step


class Stage(NamedTuple):
    """A stage with its states placed in registers."""

    source: int
    target: int
    terms: tuple[tuple[int, float], ...]  # (register, weight); first the target, if the stage replaces a term
    step: float
    time: float  # of the source, as a fraction of the step


@dataclass(frozen=True)
class Method:
    order: int
    stages: tuple[Coefficients, ...]

    @cached_property
    def registers(self) -> int:
        return 1 + max(self._placement)

    @cached_property
    def _placement(self) -> list[int]:
        """The register of each state: the first one whose content no later stage needs."""
        placed = [0]
        for number in range(len(self.stages)):
            needed = {number}.union(*(stage.weights for stage in self.stages[number + 1 :]))
            busy = {placed[state] for state in needed if state <= number}
            placed.append(next(free for free in itertools.count() if free not in busy))
        return placed

    def in_registers(self, start: int) -> tuple[Stage, ...]:
        """One step from the state in register `start`. The last stage's target holds the new state."""
        register = [(offset + start) % self.registers for offset in self._placement]
        times = self._states(0.0, lambda _: 1.0)
        stages = []
        for number, stage in enumerate(self.stages):
            source, target = register[number : number + 2]
            terms = [(register[state], weight) for state, weight in stage.weights.items()]
            terms.sort(key=lambda term: term[0] != target)
            stages.append(Stage(source, target, tuple(terms), stage.step, times[number]))
        return tuple(stages)

    @cached_property
    def quadrature(self) -> NDArray[Any]:
        """The weight of each stage's tendency in the whole step: Butcher's b."""
        tendencies = iter(np.eye(len(self.stages)))
        return self._states(np.zeros(len(self.stages)), lambda _: next(tendencies))[-1]

    def amplification(self, z: NDArray[Any]) -> NDArray[Any]:
        """The factor by which a step multiplies a mode whose eigenvalue times dt is z."""
        return self._states(np.ones_like(z), lambda state: z * state)[-1]

    def _states(self, first: Any, tendency: Any) -> list[Any]:
        states = [first]
        for stage in self.stages:
            now = states[-1]
            memory = sum(weight * (now - states[state]) for state, weight in stage.weights.items())
            states.append(now + memory + stage.step * tendency(now))
        return states


def _two_register(order: int, a: tuple[float, ...], b: tuple[float, ...]) -> Method:
    """A method in Williamson's 2N form, whose increment is the difference of the last two states over b."""
    later = (Coefficients(b[k], {k - 1: a[k] * b[k] / b[k - 1]}) for k in range(1, len(b)))
    return Method(order, (Coefficients(b[0], {}), *later))


METHODS: dict[str, Method] = {
    # Carpenter and Kennedy (1994), five stages.
    "lsrk4": _two_register(
        4,
        a=(
            0.0,
            -567301805773 / 1357537059087,
            -2404267990393 / 2016746695238,
            -3550918686646 / 2091501179385,
            -1275806237668 / 842570457699,
        ),
        b=(
            1432997174477 / 9575080441755,
            5161836677717 / 13612068292357,
            1720146321549 / 2090206949498,
            3134564353537 / 4481467310338,
            2277821191437 / 14882151754819,
        ),
    ),
    # Eight stages, fitted to the spectrum of dg with full penalties; docs/schemes/dg.md says how.
    "lsrk84": _two_register(
        4,
        a=(
            0.0,
            -1.3637115875785555,
            0.07686650581014953,
            -0.664738242021624,
            -1.8844877583409998,
            -1.047535136558103,
            -1.3737197741129425,
            -0.9678812293793939,
        ),
        b=(
            0.22954260605642055,
            0.11354070943645886,
            0.24010929599276654,
            0.4842350185461166,
            0.43012886502167125,
            0.32487551666279557,
            0.1345359027063238,
            0.042319439541221505,
        ),
    ),
    # Likewise with weak penalties, whose spectrum lies nearer the imaginary axis.
    "lsrk84w": _two_register(
        4,
        a=(
            0.0,
            -0.7262004419531096,
            -0.3347152978659812,
            -0.5818562429448337,
            -1.4308601855296865,
            -0.8981049429440718,
            -0.6782114832108666,
            -1.1971579760380167,
        ),
        b=(
            0.1572048497208101,
            0.20036314868959523,
            0.1828860190832808,
            0.37763407103254365,
            0.3739835209065917,
            0.21448736484707173,
            0.22831901252781311,
            0.13655006066891848,
        ),
    ),
    "rk4": Method(
        4,
        (
            Coefficients(1 / 2, {}),
            Coefficients(1 / 2, {0: -1.0}),
            Coefficients(1.0, {0: -1.0}),
            Coefficients(1 / 6, {0: 1 / 3, 1: -1 / 3, 2: -2 / 3}),
        ),
    ),
    # Shu and Osher (1988).
    "ssprk2": Method(2, (Coefficients(1.0, {}), Coefficients(1 / 2, {0: -1 / 2}))),
    "ssprk3": Method(3, (Coefficients(1.0, {}), Coefficients(1 / 4, {0: -3 / 4}), Coefficients(2 / 3, {0: -1 / 3}))),
}

# Six stages, fitted to the spectrum of the long steps, on which it goes 1.3 times as far for each as lsrk84.
LONG_STEP_METHOD = _two_register(
    3,
    a=(0.0, -0.5606372631451441, -0.677362914547199, -0.4436253498442865, -1.6835109959546648, -0.25074379311578887),
    b=(
        0.13239158691693448,
        0.44426927596945387,
        0.3026583227923145,
        0.4135354031185991,
        0.2997921896607565,
        0.21425788988618955,
    ),
)

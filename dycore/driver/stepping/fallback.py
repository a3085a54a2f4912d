"""A recent state of a model, to which it goes back when an adaptive step fails.

Which state that is depends on the model's clock alone. So a checkpoint holds it too, unless it is the checkpoint's own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dycore.arrays import Fields, Shapes
from dycore.coupling.stateful import Stateful, shapes_of, state_of
from dycore.driver.stepping.step_control import StepControl
from dycore.io.restart.checkpoint import EVEN_SHARE
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World

STEPS_APART = 80  # a multiple of every scheme's steps between checks
PREFIX, CLOCK = "fallback_", "fallback_clock"  # in a checkpoint


class Moment(NamedTuple):
    step: int
    time: float
    dt: float


class Fallback:
    """It is renewed at every output, so that no record is taken back. Its methods are MPI-collective."""

    def __init__(self, world: World, control: StepControl, parts: Sequence[Stateful], stored: Shapes) -> None:
        """`stored` has the global shapes of the checkpoint, in a restart."""
        self._world, self._control, self._parts, self._stored = world, control, parts, stored
        self.moment: Moment | None = None
        self._state: Fields = {}

    @property
    def is_due(self) -> bool:
        control, kept = self._control, self.moment
        if kept is None or not control.goes_back:
            return control.goes_back
        outputs = control.schedule.outputs_until
        return control.step // STEPS_APART > kept.step // STEPS_APART or outputs(control.time) > outputs(kept.time)

    def next_step(self) -> float:
        """The next step after which it is due."""
        control = self._control
        if not control.goes_back:
            return np.inf
        return min((control.step // STEPS_APART + 1) * STEPS_APART, control.schedule.next_output(control.step))

    def forget(self) -> None:
        self.moment, self._state = None, {}

    def renew(self) -> None:
        """Keep the present state, which must be sound."""
        self.forget()  # first, to spare the memory
        self._state = {name: np.array(values) for name, values in state_of(self._parts).items()}
        self.moment = Moment(self._control.step, self._control.time, self._control.schedule.dt)

    def go_back(self) -> None:
        assert self.moment is not None
        state = {name: values.copy() for name, values in self._state.items()}  # a part may keep the arrays
        for part in self._parts:
            part.restore(state)
        self._control.go_back(*self.moment)

    def shorten(self) -> bool:
        """After going back, halve the step from here on. Returns False if it is too short for that."""
        assert self.moment is not None
        can_retreat = self._control.retreat()
        self.moment = self.moment._replace(dt=self._control.schedule.dt)
        return can_retreat

    def state_shapes(self) -> Shapes:
        if CLOCK not in self._stored:
            return {}
        present, shapes = shapes_of(self._parts), Shapes({CLOCK: shape_of_numbers(self._world, len(Moment._fields))})
        for key, (count, *others) in self._stored.items():
            if key.startswith(PREFIX) and key != CLOCK:
                shapes[key] = (self._own_count(key.removeprefix(PREFIX), count, present), *others)
        return shapes

    def _own_count(self, name: str, count: int, present: Shapes) -> int:
        """This rank's share of a stored array: that of the present one of its name, or else of one of its length."""
        if name in present and present[name][0] == EVEN_SHARE:
            return EVEN_SHARE
        for other in [name] if name in present else present:
            if self._stored.get(other, ())[:1] == (count,):
                return present[other][0]
        return shape_of_numbers(self._world, count)[0]  # only rank 0's numbers vary in their count

    def state(self) -> Fields:
        if self.moment is None or self.is_due or self.moment.step == self._control.step:
            return {}
        state = {PREFIX + name: values for name, values in self._state.items()}
        return state | {CLOCK: stored_numbers(self._world, self.moment)}

    def restore(self, state: Fields) -> None:
        self.forget()
        if CLOCK in state:
            step, time, dt = restored_numbers(self._world, state[CLOCK])
            self.moment = Moment(int(step), time, dt)
            self._state = {key.removeprefix(PREFIX): state[key] for key in state if key.startswith(PREFIX)}

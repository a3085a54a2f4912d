"""What the control of an adaptive step remembers. A step grows no longer than at first, and slowly after a failure."""

from dycore.arrays import Fields, Shapes
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parallel.world import World

# The steps after a first failure until the step may double. Every failure doubles them, since the limit that the scheme
# states has then proved too high, and the next attempt may well fail too.
PATIENCE = 200
NAME = "step_caution"  # in a checkpoint


class Caution:
    def __init__(self, world: World, stored: Shapes) -> None:
        """`stored` has the global shapes of the checkpoint. One that is older than this class lets no step grow."""
        self._world, self._is_stored = world, NAME in stored
        self.begin(0.0, is_bold=False)

    def begin(self, dt: float, is_bold: bool) -> None:
        """`is_bold` tells whether the settings ask for a CFL number beyond the safe one."""
        self.is_bold, self.checked_step = is_bold, -1
        self.ceiling, self._cap, self._until, self.failures = dt, dt, 0.0, 0.0

    def note_failure(self, step: int, dt: float) -> None:
        """The run goes on from that step with that `dt`."""
        self.ceiling, self.failures = self.ceiling or 2 * dt, self.failures + 1
        self._hold(step, dt)

    def _hold(self, step: int, cap: float) -> None:
        self._cap, self._until = cap, step + PATIENCE * 2 ** min(self.failures - 1, 30)

    def cap(self, step: int) -> float:
        if step >= self._until and self._cap < self.ceiling:
            self._hold(step, 2 * self._cap)
        return self._cap

    def state_shapes(self) -> Shapes:
        return {NAME: shape_of_numbers(self._world, 6)} if self._is_stored else {}

    def state(self) -> Fields:
        numbers = self.ceiling, self._cap, self._until, self.failures, self.is_bold, self.checked_step
        return {NAME: stored_numbers(self._world, numbers)} if self.ceiling else {}

    def restore(self, state: Fields) -> None:
        if NAME in state:
            *numbers, is_bold, checked_step = restored_numbers(self._world, state[NAME])
            self.ceiling, self._cap, self._until, self.failures = numbers
            self.is_bold, self.checked_step = bool(is_bold), int(checked_step)

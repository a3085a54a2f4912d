"""The functions that a run calls with its model, and the steps at which it does."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from dycore.config import Configuration
from dycore.driver.model.core import ModelCore
from dycore.driver.model.interface import Model
from dycore.driver.stepping.schedule import multiples_in
from dycore.equations.base import Case
from dycore.equations.evaluation import check_duration
from dycore.errors import InputError
from dycore.parameters import seconds

Function = Callable[[Model], object]
Callback = Function | tuple[Function, float | str]  # the latter with the model time between its calls


class Callbacks:
    def __init__(self, given: Iterable[Callback] | None) -> None:
        if given is not None and not isinstance(given, Iterable):
            raise InputError(f"callbacks must be a list, not {given!r}")
        self._entries = [_checked(callback) for callback in given or ()]
        self._due: list[float] = []
        self._called_at: dict[int, int] = {}  # the last step, by callback

    @property
    def intervals(self) -> list[float | None]:
        return [None if interval is None else seconds(interval) for _, interval in self._entries]

    def check_intervals(self, case: Case) -> None:
        for _, interval in self._entries:
            check_duration(case, interval or "0")

    def landed_on(self, configuration: Configuration) -> Configuration:
        """That configuration, with a default step that lands on the callbacks' times."""
        return replace(configuration, callback_intervals=[every for every in self.intervals if every])

    def forget_calls(self) -> None:
        """Call this when the model has gone back, and will come to the same step numbers again."""
        self._called_at.clear()

    def plan(self, core: ModelCore) -> float:
        """Note when each callback is next due, and return the first of those steps."""
        schedule = core.schedule
        self._due = [schedule.next_multiple(core.step, every or schedule.output_interval) for every in self.intervals]
        return min(self._due, default=math.inf)

    def call_due(self, model: Model) -> None:
        self._call(model, [number for number, due in enumerate(self._due) if due == model.steps])

    def call_all(self, model: Model) -> None:
        """Call every callback, as a run does at its start."""
        self._call(model, range(len(self._entries)))

    def call_at_end(self, model: Model, before: float) -> None:
        """Call the callbacks that follow the outputs, and those whose time has come since the last whole step."""
        due = [every is None or _reaches(before, model.time, every) for every in self.intervals]
        self._call(model, [number for number, is_due in enumerate(due) if is_due])

    def _call(self, model: Model, numbers: Iterable[int]) -> None:
        for number in numbers:
            if self._called_at.get(number) != model.steps:
                self._called_at[number] = model.steps
                self._entries[number][0](model)


def _reaches(earlier: float, later: float, interval: float) -> bool:
    """Whether a multiple of the interval lies after the earlier time, and not after the later one."""
    return multiples_in(later, interval) > multiples_in(earlier, interval)


def _checked(callback: object) -> tuple[Function, str | None]:
    function, interval = callback if isinstance(callback, tuple) and len(callback) == 2 else (callback, None)
    if not callable(function):
        raise InputError(f"a callback must be a function, or a pair of a function and an interval, not {callback!r}")
    try:
        seconds("never" if interval is None else str(interval))
    except ValueError as error:
        raise InputError(f"a callback's interval {error}, not {interval!r}") from None
    return function, None if interval is None else str(interval)

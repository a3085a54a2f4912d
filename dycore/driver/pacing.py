"""Lets the ranks step on their own, and agree only now and then on whether to stop."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import NamedTuple

from dycore.parallel import launch
from dycore.parallel.world import World

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
WALLTIME = 1000  # a reason to stop, beside the signals' numbers

# Short, because mpirun follows its SIGTERM with a SIGKILL within seconds.
SECONDS_BETWEEN_CHECKS = 0.1
FEWEST_STEPS = 4
GROWTH = 8


class StopSignals:
    received = 0
    interrupted = False  # by Ctrl-C

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Note the signals instead of dying of them. Only the main thread can."""
        numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        # A shell starts its background jobs with Ctrl-C ignored.
        ignored = signal.SIGINT if signal.getsignal(signal.SIGINT) is signal.SIG_IGN else None
        before = {number: signal.signal(number, self._note) for number in numbers if number != ignored}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _: object) -> None:
        self.received = number
        if number == signal.SIGINT:
            self.interrupted, launched = True, launch.detect()
            # A second Ctrl-C quits at once. A rank that waits in MPI runs no Python handler, so it must be killed.
            signal.signal(number, signal.SIG_DFL if launched.parallel else signal.default_int_handler)
            if launched.rank == 0:
                with suppress(OSError):
                    os.write(2, b"\ndycore: stopping with a checkpoint; Ctrl-C again quits at once\n")


class Verdict(NamedTuple):
    failed: bool
    stop_reason: str  # empty: carry on
    checkpoint_is_due: bool  # by the clock


class Pacer:
    def __init__(self, world: World, signals: StopSignals, deadline: float, between_checkpoints: float) -> None:
        """`deadline` is on the clock of perf_counter."""
        self._world, self._signals, self._deadline = world, signals, deadline
        self._between_checkpoints, self.steps_allowed = between_checkpoints, FEWEST_STEPS
        self.note_checkpoint()

    def note_checkpoint(self) -> None:
        self._next_checkpoint = perf_counter() + self._between_checkpoints

    def agree(self, failed: bool, seconds_per_step: float) -> Verdict:
        """One global reduction, which also settles how many steps may pass before the next."""
        now = perf_counter()
        reason = self._signals.received or (WALLTIME if now >= self._deadline else 0)
        any_failed, why, slowest, is_due = self._world.max(
            failed, reason, seconds_per_step, now >= self._next_checkpoint
        )
        affordable = int(SECONDS_BETWEEN_CHECKS / max(slowest, 1e-9))
        self.steps_allowed = max(FEWEST_STEPS, min(affordable, GROWTH * self.steps_allowed))
        name = "" if not why else "the wall-time limit" if why == WALLTIME else signal.Signals(int(why)).name
        return Verdict(bool(any_failed), name, bool(is_due))

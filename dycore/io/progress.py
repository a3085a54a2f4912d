"""Progress reports: a bar on a terminal, plain lines in a log."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

from dycore.parallel import launch

LINE_SECONDS = 60.0


def warn(message: str) -> None:
    with suppress(OSError):
        print(f"dycore: warning: {message}", file=sys.stderr, flush=True)


def _on_terminal() -> bool:
    if not launch.detect().parallel:
        return sys.stderr.isatty()
    # A launcher stands between the ranks and the screen, so ask where its own output goes.
    try:
        return str(Path(f"/proc/{os.getppid()}/fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False


class Progress:
    def __init__(self, silent: bool, time_label: str = "day") -> None:
        self._silent, self._time_label = silent, time_label
        self._bar: Any = None

    def say(self, message: str) -> None:
        self.close()
        if not self._silent:
            with suppress(OSError):  # a log on a full disk or a closed pipe must not cost the run
                print(message, flush=True)

    def start(self, step: int, steps: int) -> None:
        self._first, self._steps, self._shown = step, steps, step
        self._started = self._last_line = monotonic()
        if not self._silent and _on_terminal():
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # no thread beside MPI
            width = 80 if launch.detect().parallel else None  # a rank cannot ask the terminal
            self._bar = tqdm(total=steps, initial=step, unit="step", leave=False, ncols=width)

    def move_end(self, steps: int) -> None:
        """The step has changed, and with it the number of steps in the run."""
        self._steps = steps
        if self._bar is not None:
            self._bar.total = steps

    def update(self, step: int, day: float) -> None:
        if self._bar is not None:
            self._bar.set_description_str(f"{self._time_label} {day:.2f}", refresh=False)
            self._bar.update(step - self._bar.n)
            return
        now = monotonic()
        if 10 * step // self._steps > 10 * self._shown // self._steps or now - self._last_line > LINE_SECONDS:
            self._shown, self._last_line = step, now
            left = (now - self._started) * (self._steps - step) / max(step - self._first, 1)
            done = f"step {step}/{self._steps}  {100 * step // self._steps:3d}%"
            self.say(f"{self._time_label} {day:8.3f}  {done}  {left:.0f} s left")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

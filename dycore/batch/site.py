"""A cluster's settings, checked to be safe in a job script."""

import math
import re
import shlex
import sys
from typing import Annotated

from dycore.parameters import Duration, Parameters, positive, seconds

# Slurm may send its warning a minute early, and the model must have started by then.
SHORTEST_LIMIT = 120
LONGEST_LIMIT = 366 * 86400


def _name(text: str) -> None:
    # Schedulers read directives themselves, and no quoting works with all of them.
    if not re.fullmatch(r"\w[\w.,:@/+-]*", text, re.ASCII):
        raise ValueError("must be letters, digits and _.,:@/+- and start with a letter or digit, to fit in a directive")


def _command(text: str) -> None:
    try:
        words = shlex.split(text)
    except ValueError:
        raise ValueError("must have matching quotes") from None
    if not words or not words[0]:
        raise ValueError("must name a program")


def _program(text: str) -> None:
    if not text.strip():
        raise ValueError("must name a program")


def _limit(duration: str) -> None:
    if not SHORTEST_LIMIT <= seconds(duration) <= LONGEST_LIMIT:
        raise ValueError(f"must be from {SHORTEST_LIMIT // 60}m to {LONGEST_LIMIT // 86400}d")


class Site(Parameters):
    account: Annotated[str | None, "the project to charge", _name] = None
    queue: Annotated[str | None, "Slurm's partition or PBS's queue", _name] = None
    ranks_per_node: Annotated[int | None, "MPI ranks per node; default: the scheduler's", positive] = None
    time_limit: Annotated[Duration, "time limit of each job, rounded up to minutes", _limit] = Duration("1h")
    modules: Annotated[str | None, "modules to load, as in 'gcc/13 openmpi'"] = None
    launcher: Annotated[str | None, "MPI launcher and options, without -n; default: srun or mpiexec", _command] = None
    python: Annotated[str | None, "the interpreter that has dycore; default: this one", _program] = None

    @property
    def limit_seconds(self) -> int:
        return 60 * math.ceil(seconds(self.time_limit) / 60)

    @property
    def margin_seconds(self) -> int:
        """The time reserved for the last checkpoint."""
        return min(max(self.limit_seconds // 10, 30), 900)

    @property
    def warning_seconds(self) -> int:
        """How long before the limit a run that is still going is told to stop."""
        return self.margin_seconds // 2

    @property
    def interpreter(self) -> str:
        return self.python or sys.executable

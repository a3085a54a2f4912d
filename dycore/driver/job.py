"""One launch of the model: its ranks, its clocks, and what must be freed when it ends."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from dycore import user_file
from dycore.driver.pacing import StopSignals
from dycore.parallel import launch, petsc
from dycore.parallel.world import World, connect


@dataclass
class Job:
    world: World
    signals: StopSignals
    cleanup: ExitStack
    started: float
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    first_step: int = 0
    steps: int = 0  # taken by this job, not by those before it

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a part of the run, for the summary and for PETSc's profile."""
        start = perf_counter()
        with petsc.stage(self.world, name):
            yield
        self.seconds[name] += perf_counter() - start


@contextmanager
def new_job(comm: Any = None) -> Iterator[Job]:
    user_file.refuse_run_while_loading()
    signals, started = StopSignals(), launch.command_started or perf_counter()
    with signals.listening(), ExitStack() as cleanup:
        world = petsc.prepared(connect(comm))
        # Innermost: clean-ups are collective, so an error of one rank must end the job before them.
        with world.ending_job_on_error():
            yield Job(world, signals, cleanup, started)

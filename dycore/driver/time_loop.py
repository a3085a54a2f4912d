"""The one time loop, which steps any scheme, records it, and ends in a summary."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats
from dycore.config import Configuration
from dycore.driver import diagnostics
from dycore.driver.diagnostics import Diagnostics
from dycore.driver.job import Job
from dycore.driver.pacing import Pacer
from dycore.driver.recorder import Recorder
from dycore.driver.schedule import Schedule
from dycore.driver.summary import closing_words, summarise
from dycore.errors import DycoreError, SolutionError
from dycore.io.progress import Progress
from dycore.io.restart.checkpoint import Header
from dycore.io.run_folder import RunFolder
from dycore.parallel.reductions import global_hash
from dycore.parameters import seconds
from dycore.schemes.protocol import Failure, Scheme


@dataclass(frozen=True)
class Result:
    """The end of a run. The arrays hold this rank's points, in the order of history.nc; angles are in degrees.

    On the plane, `lon` and `lat` hold x and y. Of a refined grid, the points are the cells that no finer one covers.
    """

    summary: dict[str, Any]
    folder: Path
    fields: Fields = field(repr=False)
    lon: Floats = field(repr=False)
    lat: Floats = field(repr=False)
    area: Floats = field(repr=False)


class TimeLoop:
    """Call `begin` or `resume`, once, on all ranks."""

    def __init__(self, job: Job, configuration: Configuration, scheme: Scheme, schedule: Schedule, step: int) -> None:
        self._job, self._world, self._configuration = job, job.world, configuration
        self._scheme, self._schedule = scheme, schedule
        self._step = job.first_step = step
        self._saved_step: int | None = None
        self._observed: tuple[Fields, Diagnostics] | None = None
        self._pacer = Pacer(job.world, job.signals, job.started + seconds(configuration.settings.walltime))
        self._time_label = configuration.case.time_label
        self._progress = Progress(configuration.settings.quiet or not job.world.is_root, self._time_label)
        job.cleanup.callback(self._progress.close)

    @property
    def _day(self) -> float:
        return self._schedule.time(self._step) / self._configuration.case.seconds_per_day

    def observe(self) -> tuple[Fields, Diagnostics]:
        if self._observed is None:
            fields, time = self._scheme.fields(), self._schedule.time(self._step)
            found = diagnostics.measure(self._world, self._configuration.case, self._scheme.points, fields, time)
            self._observed = fields, found
        return self._observed

    def begin(self, folder: RunFolder) -> Result:
        def open_files() -> None:
            self._recorder.begin(*self.observe())
            self._record()
            self._checkpoint()  # so that a job killed at any later moment can be restarted

        return self._run(folder, open_files)

    def resume(self, folder: RunFolder, header: Header) -> Result:
        unchanged = header.configuration == self._configuration.as_toml(self._schedule.dt)
        if unchanged and (summary := self._finished_summary(folder)):
            self._progress.say(f"{folder.path} has already finished; --days or --steps extends it")
            if self._schedule.last_fraction:
                self._scheme.advance(range(self._step, self._step + 1), self._schedule.dt, self._schedule.last_fraction)
            return self._result(folder, summary)

        def open_files() -> None:
            self._recorder.resume(self.observe()[0], header)
            if not unchanged:
                self._checkpoint()  # so that a later restart knows the new length
            self._saved_step = self._step if folder.checkpoint.exists() else None

        return self._run(folder, open_files)

    def _finished_summary(self, folder: RunFolder) -> dict[str, Any] | None:
        summary = None
        if self._world.is_root and self._step == self._schedule.whole_steps and folder.checkpoint.exists():
            with suppress(OSError, ValueError, LookupError, TypeError):
                stored = json.loads(folder.summary.read_text())
                summary = stored if (stored["status"], stored["steps"]) == ("finished", self._schedule.steps) else None
        return self._world.broadcast(summary)

    def _run(self, folder: RunFolder, open_files: Callable[[], None]) -> Result:
        schedule, world = self._schedule, self._world
        self._progress.say(
            f"{self._configuration.title}: {self._configuration.size.points} points on {world.size} rank(s), "
            f"{_kernels.instruction_set()}\nsteps {self._step} to {schedule.steps}, dt {schedule.dt:.6g}, "
            f"into {folder.path}"
        )
        with self._job.phase("setup"):
            self._recorder = Recorder(folder, self._configuration, self._scheme, schedule.dt)
        self._job.cleanup.callback(self._recorder.abandon)
        try:
            with self._job.phase("io"):
                open_files()
            stop_reason = self._step_to_end()
            with self._job.phase("io"):
                outcome = self._outcome(stop_reason)
                self._recorder.close(finished=not stop_reason)
        except DycoreError as error:
            if world.all_have(error):
                self._leave_failed(error)
            raise
        summary = self._summary(outcome)
        self._recorder.write_summary(summary)
        self._progress.say(closing_words(summary, folder.path, stop_reason, self._time_label))
        return self._result(folder, summary)

    def _step_to_end(self) -> str:
        """Returns why the run stopped early, if it did."""
        schedule = self._schedule
        self._progress.start(self._step, schedule.steps)
        while self._step < schedule.whole_steps:
            output, save = schedule.next_output(self._step), schedule.next_checkpoint(self._step)
            check = self._step + self._pacer.steps_allowed
            stop_reason = self._advance(int(min(output, save, check, schedule.whole_steps)))
            if self._step == schedule.steps:
                break
            with self._job.phase("io"):
                if self._step == output:
                    self._record()
                if self._step == save or stop_reason:
                    self._checkpoint()
            if stop_reason:
                return stop_reason

        # The checkpoint stays on a whole step, so that extending the run gives the bits of a longer one.
        state = self._scheme.state()
        if schedule.last_fraction:
            self._advance(self._step + 1, schedule.last_fraction)
        with self._job.phase("io"):
            self._record()
            if schedule.last_fraction or self._saved_step != self._step:
                self._recorder.checkpoint(schedule.whole_steps, state)
        return ""

    def _advance(self, stop: int, fraction: float = 1.0) -> str:
        """Step to `stop`; then all ranks learn whether one has failed, or has a reason to stop."""
        scheme, steps = self._scheme, range(self._step, stop)
        self._observed = None
        with self._job.phase("stepping"):
            start, halo = perf_counter(), scheme.halos.seconds
            scheme.advance(steps, self._schedule.dt, fraction)
            self._job.seconds["halo"] += scheme.halos.seconds - halo
            stepped = perf_counter()
            verdict = self._pacer.agree(scheme.failure is not None, (stepped - start) / len(steps))
            self._job.seconds["reductions"] += perf_counter() - stepped
        self._step = stop
        self._job.steps += len(steps)
        if verdict.failed:
            self._raise_failure(self._world.min(scheme.failure or Failure(stop + 1, 0, "", "")))
        self._progress.update(self._step, self._day)
        return verdict.stop_reason

    def _raise_failure(self, failure: Failure) -> None:
        self._step, remedy = failure.step, self._configuration.case.equations.remedy
        with self._world.together():
            raise SolutionError(
                f"{failure.what} at step {failure.step} ({self._time_label} {self._day:.4g}), {failure.where}; "
                f"try a shorter step, such as --dt {self._schedule.dt / 2:.4g}, {remedy}"
            )

    def _record(self) -> None:
        self._recorder.record(self._step, self._day, *self.observe())

    def _checkpoint(self) -> None:
        self._observed = None  # frees the fields before the state is copied
        self._recorder.checkpoint(self._step, self._scheme.state())
        self._saved_step = self._step

    def _leave_failed(self, error: DycoreError) -> None:
        """Close the files and say so in the summary, as far as the disk allows."""
        self._progress.close()
        with suppress(DycoreError):
            if isinstance(error, SolutionError):
                self._recorder.close()
            self._recorder.write_summary(self._summary({"status": "failed", "message": str(error)}))

    def _outcome(self, stop_reason: str) -> dict[str, Any]:
        state_hash = global_hash(self._world, self._scheme.state())
        _, found = self.observe()
        return {
            "status": "stopped" if stop_reason else "finished",
            "state_hash": state_hash,
            **found.extremes,
            "errors": found.errors,
            "drift": found.drift(self._recorder.initial_invariants),
        }

    def _summary(self, outcome: dict[str, Any]) -> dict[str, Any]:
        position = {"steps": self._step, "dt": self._schedule.dt, "days": self._day}
        return summarise(self._job, self._configuration, self._scheme, position, outcome)

    def _result(self, folder: RunFolder, summary: dict[str, Any]) -> Result:
        points = self._scheme.points
        convert = np.degrees if self._configuration.case.equations.on_sphere else np.array
        lon, lat = convert(points.lon), convert(points.lat)
        return Result(summary, folder.path, self.observe()[0], lon, lat, points.area)

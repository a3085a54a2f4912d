"""The one time loop, which steps a model, records it, and ends in a summary."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

from dycore import _kernels
from dycore.arrays import Fields, Floats
from dycore.config import settings_file
from dycore.driver.callbacks import Callbacks
from dycore.driver.job import Job
from dycore.driver.model.core import ModelCore
from dycore.driver.model.interface import Model
from dycore.driver.model.snapshot import Snapshot
from dycore.driver.pacing import Pacer, Verdict
from dycore.driver.recording.moist_budgets import moist_budgets
from dycore.driver.recording.recorder import Recorder
from dycore.driver.recording.summary import closing_words, summarise
from dycore.errors import DycoreError, InputError, LateInputError, SolutionError, unknown
from dycore.io.progress import Progress
from dycore.io.restart.checkpoint import Header
from dycore.io.run_folder import RunFolder
from dycore.parameters import seconds

RESTART_CHANGES = ("case", "days", "steps", "checkpoint_every")  # with which a finished run has work to do


@dataclass(frozen=True)
class Result:
    """The end of a run, as `run` and `restart` return it.

    The arrays hold this rank's points, in the order of history.nc. On a refined grid, the points are the cells that no
    finer one covers.

    Attributes
    ----------
    summary : dict
        What summary.json holds, such as `status`, `errors` and `drift`. It is the same on all ranks.
    folder : pathlib.Path
        Where the run's files are.
    fields : dict
        The last state in SI units, as an array for each field's name. Fields with layers are [layer, point].
    lon : numpy.ndarray
        The points' longitudes in degrees; on the plane, x.
    lat : numpy.ndarray
        The points' latitudes in degrees; on the plane, y.
    area : numpy.ndarray
        The points' weights in an integral, in m2.

    Examples
    --------
    >>> result = dycore.run("williamson2", resolution=4, steps=2, quiet=True)
    >>> mean_depth = np.average(result.fields["depth"], weights=result.area)
    >>> result.to_xarray("u", latlon=10)["u"].shape
    (18, 36)
    """

    summary: dict[str, Any]
    folder: Path
    fields: Fields = field(repr=False)
    lon: Floats = field(repr=False)
    lat: Floats = field(repr=False)
    area: Floats = field(repr=False)

    def to_xarray(self, *names: str, latlon: float | None = None) -> Any:
        """The last state as an xarray Dataset. It is MPI-collective.

        Parameters
        ----------
        *names : str
            The fields; by default all of `fields`.
        latlon : float, optional
            The spacing in degrees of a regular grid. Without it, the Dataset has the model's own points.

        Returns
        -------
        xarray.Dataset or None
            The whole surface on rank 0, with units and coordinates, and None on the other ranks.
        """
        snapshot: Snapshot | None = vars(self).get("_snapshot")
        if snapshot is None:
            raise InputError(f"a copied result has no grid; open the files in {self.folder} instead")
        with snapshot.world.ending_job_on_error():
            with snapshot.world.together():
                for name in names:
                    if name not in self.fields:
                        raise unknown("field", str(name), self.fields)
            return snapshot.to_xarray(names or [*self.fields], latlon)

    def __getstate__(self) -> dict[str, Any]:
        """The communicator and the kernels cannot be pickled or copied."""
        return {name: value for name, value in vars(self).items() if name != "_snapshot"}


class TimeLoop:
    """Call `begin` or `resume`, once, on all ranks."""

    def __init__(self, job: Job, model: ModelCore, callbacks: Callbacks, view: Model) -> None:
        """`view` is the model as the callbacks get it."""
        self._callbacks, self._view = callbacks, view
        self._job, self._world, self._model = job, job.world, model
        settings, job.first_step = model.configuration.settings, model.step
        self._saved_step: int | None = None
        self._shortest = math.inf  # of the steps that have been reported
        deadline = job.started + seconds(settings.walltime)
        self._pacer = Pacer(job.world, job.signals, deadline, seconds(settings.checkpoint_walltime))
        self._progress = Progress(settings.quiet or not job.world.is_root, model.case.time_label)
        job.cleanup.callback(self._progress.close)

    def begin(self, folder: RunFolder, inputs: list[dict[str, Any]]) -> Result:
        def open_files() -> None:
            self._recorder.begin(inputs)
            self._recorder.record()
            self._checkpoint()  # so that a job killed at any later moment can be restarted

        return self._run(folder, open_files)

    def resume(self, folder: RunFolder, header: Header, new_step: bool) -> Result:
        model, stored = self._model, settings_file.loads(header.configuration)
        resolved = model.configuration.resolved(model.schedule.dt)
        unchanged = all(stored.get(name) == resolved.get(name) for name in RESTART_CHANGES)
        if unchanged and (summary := self._finished_summary(folder)):
            self._progress.say(f"{folder.path} has already finished; --days or --steps extends it")
            model.advance(model.schedule.steps)
            return self._result(folder, summary)
        with self._job.phase("setup"):
            (model.choose_step if new_step else model.control.keep_step)()
        if model.averages:
            model.averages.extend(model.schedule, model.time)

        def open_files() -> None:
            self._recorder.resume(header)
            if header.recorded_until < 0:  # a saved model has no records yet
                self._recorder.record()
            if new_step or not unchanged:
                self._checkpoint()  # so that a later restart knows the new length and step
            self._saved_step = self._model.step if self._world.broadcast(folder.checkpoint.exists()) else None

        return self._run(folder, open_files)

    def _finished_summary(self, folder: RunFolder) -> dict[str, Any] | None:
        summary, schedule = None, self._model.schedule
        if self._world.is_root and self._model.step == schedule.whole_steps and folder.checkpoint.exists():
            with suppress(OSError, ValueError, LookupError, TypeError):
                stored = json.loads(folder.summary.read_text())
                summary = stored if (stored["status"], stored["steps"]) == ("finished", schedule.steps) else None
        return self._world.broadcast(summary)

    def _run(self, folder: RunFolder, open_files: Callable[[], None]) -> Result:
        model, world, configuration = self._model, self._world, self._model.configuration
        self._progress.say(
            f"{configuration.title}: {configuration.cost.points} points on {world.size} rank(s), "
            f"{_kernels.instruction_set()}\nsteps {model.step} to {model.schedule.steps}, dt {model.schedule.dt:.6g}, "
            f"into {folder.path}"
        )
        if processes := configuration.physics.processes:
            listed = (f"{name} every {process.every}" if process.every else name for name, process in processes)
            self._progress.say(f"physics: {', '.join(listed)}")
        with self._job.phase("setup"):
            self._recorder = Recorder(folder, model)
        self._job.cleanup.callback(self._recorder.abandon)
        try:
            with self._job.phase("io"):
                open_files()
            stop_reason = self._step_to_end()
            model.control.check_fixed_step()
            with self._job.phase("io"):
                outcome = self._outcome(stop_reason)
                self._recorder.close(finished=not stop_reason)
        except DycoreError as error:
            # Status 2 promises that nothing was written.
            late = LateInputError(str(error)) if error.exit_status == InputError.exit_status else error
            if not world.all_have(error):
                raise late from error.__cause__
            self._leave_failed(late)
            raise world.shared(late) from error.__cause__
        summary = self._summary(outcome)
        self._recorder.write_summary(summary)
        self._progress.say(
            closing_words(summary, folder.path, stop_reason, model.case.time_label, self._recorder.initial_invariants)
        )
        return self._result(folder, summary)

    def _step_to_end(self) -> str:
        """Returns why the run stopped early, if it did."""
        model = self._model
        self._progress.start(model.step, model.schedule.steps)
        with self._job.phase("setup"):
            model.keep_fallback()
        while True:
            if stop_reason := self._take_whole_steps():
                return stop_reason
            # The checkpoint stays on a whole step, so that an extended run is bitwise identical to a longer one.
            schedule, state = model.schedule, model.state()
            if not (schedule.last_fraction and self._advance(schedule.steps).failed):
                break
        if model.step > self._job.first_step:
            self._callbacks.call_at_end(self._view, schedule.time(schedule.whole_steps))
        with self._job.phase("io"):
            self._recorder.record()
            if schedule.last_fraction or self._saved_step != model.step:
                self._recorder.checkpoint(schedule.whole_steps, state)
        return ""

    def _take_whole_steps(self) -> str:
        model = self._model
        while model.step < (schedule := model.schedule).whole_steps:
            output, save = schedule.next_output(model.step), schedule.next_checkpoint(model.step)
            check = model.step + self._pacer.steps_allowed
            called = self._callbacks.plan(model)
            verdict = self._advance(int(min(output, save, check, called, schedule.whole_steps)))
            if not verdict.failed:
                self._callbacks.call_due(self._view)
            if model.step == model.schedule.steps:
                break
            with self._job.phase("io"):
                if model.step == output:
                    self._recorder.record()
                if model.step == save or verdict.stop_reason or verdict.checkpoint_is_due:
                    self._checkpoint()
            if verdict.stop_reason:
                return verdict.stop_reason
        return ""

    def went_back(self, is_final: bool) -> None:
        self._callbacks.forget_calls()
        with self._job.phase("io"):
            records_too = self._recorder.forget_later_records()
            # First, since a later checkpoint vouches for the records up to its time.
            if is_final or records_too or (self._saved_step or 0) > self._model.step:
                self._checkpoint()
            self._recorder.take_back(records_too)

    def look_at_failure(self) -> None:
        self._recorder.record_failure()

    def _advance(self, stop: int) -> Verdict:
        """Step to `stop`; then all ranks learn whether one has failed, or has a reason to stop."""
        job, model, first, schedule = self._job, self._model, self._model.step, self._model.schedule
        with job.phase("stepping"):
            start, halo = perf_counter(), model.scheme.halos.seconds
            model.advance(stop)
            job.seconds["halo"] += model.scheme.halos.seconds - halo
            stepped, steps = perf_counter(), model.step - first
            verdict = self._pacer.agree(model.failed, (stepped - start) / max(steps, 1))
            job.seconds["reductions"] += perf_counter() - stepped
        job.steps += steps
        if verdict.failed:
            model.recover(self)
        if model.schedule is not schedule:
            self._progress.move_end(model.schedule.steps)
        if model.schedule.dt < min(self._shortest, schedule.dt) and not verdict.failed:
            when, self._shortest = f"{model.case.time_label} {model.day:.4g}", model.schedule.dt
            self._progress.say(f"{when}: the flow has sped up, so the step is now {model.schedule.dt:.6g}")
        self._progress.update(model.step, model.day)
        return verdict

    def _checkpoint(self) -> None:
        self._recorder.checkpoint(self._model.step, self._model.state())
        self._saved_step = self._model.step
        self._pacer.note_checkpoint()

    def _leave_failed(self, error: DycoreError) -> None:
        """Close the files and say so in the summary, as far as the disk allows."""
        self._progress.close()
        with suppress(DycoreError):
            if isinstance(error, SolutionError):
                self._recorder.close()
            self._recorder.write_summary(self._summary({"status": "failed", "message": str(error)}))

    def _outcome(self, stop_reason: str) -> dict[str, Any]:
        state_hash = self._model.state_hash()
        found, initial, budget = self._model.diagnostics(), self._recorder.initial_invariants, self._model.budget()
        changes = {name: found.invariants[name] - initial[name] for name in budget}
        return {
            "status": "stopped" if stop_reason else "finished",
            "state_hash": state_hash,
            **found.extremes,
            "errors": found.errors,
            "drift": found.drift(initial),
            **({"budget": found.budget(initial, budget)} if budget else {}),
            **moist_budgets(self._model.case, budget, changes, self._model.time - self._model.schedule.start_time),
        }

    def _summary(self, outcome: dict[str, Any]) -> dict[str, Any]:
        inputs = {"inputs": list(self._recorder.inputs)} if self._recorder.inputs else {}
        return summarise(self._job, self._model, outcome) | inputs

    def _result(self, folder: RunFolder, summary: dict[str, Any]) -> Result:
        model = self._model
        result = Result(summary, folder.path, model.fields(), *model.coordinates(), model.scheme.grid.points.area)
        vars(result)["_snapshot"] = model.snapshot()
        return result

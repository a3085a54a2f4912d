"""Writes a run's folder: its settings, records, checkpoints and summary."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from dycore.arrays import Fields
from dycore.config.output_checks import output_warnings
from dycore.driver.model.core import ModelCore
from dycore.driver.model.diagnostics import Diagnostics
from dycore.driver.recording import field_files
from dycore.driver.recording.stations import StationObserver
from dycore.errors import DycoreError
from dycore.io import files, progress
from dycore.io.output import diagnostics_table
from dycore.io.output.time_series import TimeSeries
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder


class Recorder:
    """Every public method is collective. Times are in days."""

    def __init__(self, folder: RunFolder, model: ModelCore) -> None:
        self.folder, self._model, self._world = folder, model, model.world
        self.recorded_until = -1.0
        self.initial_invariants: dict[str, float] = {}
        self.inputs: Sequence[Mapping[str, Any]] = ()
        self.settings_text = model.configuration.as_toml(model.schedule.first_dt)
        self._compress = model.configuration.settings.compress
        for warning in output_warnings(model.configuration) if model.world.is_root else ():
            progress.warn(warning)
        self._series = field_files.at_outputs(folder, model)
        self._stations = field_files.at_every_step(folder, model)
        self._failure: TimeSeries | None = None
        self._files = [*self._series, self._stations] if self._stations else self._series
        if self._stations:
            self._observer = StationObserver(model, self._stations)
            model.observers.append(self._observer)

    def begin(self, inputs: Sequence[Mapping[str, Any]]) -> None:
        self.inputs, self.initial_invariants = inputs, self._model.diagnostics().invariants
        self._write_settings()
        for series in self._files:
            self._create(series)

    def _create(self, series: TimeSeries) -> None:
        series.create(self._model.fields())
        if series is self._stations:  # the model calls its observers only after a step
            self._observer.observe(self._model.schedule, self._model.step)

    def flush_stations(self) -> None:
        if self._stations:
            self._stations.flush()

    def forget_later_records(self) -> bool:
        """Call this first when the model has gone back. Returns whether that is to before an earlier job's end."""
        day, kept = self._model.day, -1.0
        if self._stations:
            self._stations.drop_waiting(after=day)
        if self.recorded_until <= day:
            return False
        with self._world.together():
            if self._world.is_root:
                times = diagnostics_table.read(self.folder.diagnostics)["time"]
                kept = float(max((time for time in times if time <= day), default=-1.0))
        self.recorded_until = self._world.broadcast(kept)
        if self._model.averages:
            self._model.averages.note_record(self.recorded_until)
        return True

    def take_back(self, records_too: bool) -> None:
        """Drop the stations' rows after the model's present time, and any records that were forgotten."""
        model = self._model
        if records_too:
            with self._world.together():
                if self._world.is_root:
                    diagnostics_table.trim(self.folder.diagnostics, self.recorded_until)
        self.flush_stations()
        for series in self._files if records_too else filter(None, [self._stations]):
            series.close()
            if self.recorded_until < 0:
                self._create(series)
            else:
                series.resume(model.fields(), model.day if series is self._stations else self.recorded_until, True)
        if self.recorded_until < 0:
            self.record()

    def record_failure(self) -> None:
        """Add the present fields to failure.nc, as far as a state that has gone wrong allows."""
        model = self._model
        if model.scheme.refinement:
            return
        with suppress(DycoreError):
            fields = model.fields()
            if self._failure is None:
                self._failure = field_files.at_failure(self.folder, model)
                self._files = [*self._files, self._failure]
                self._failure.create(fields)
            self._failure.append(model.day, fields, model.day)

    def resume(self, header: checkpoint.Header) -> None:
        """Go back to where the files stood at a checkpoint."""
        self.recorded_until, self.initial_invariants = header.recorded_until, header.initial_invariants
        self.inputs = header.inputs
        folder, world = self.folder, self._world
        # The summary is written last, so it shows that the last job closed its files.
        closed_cleanly = world.broadcast(folder.summary.exists())
        self._write_settings()
        with world.together(), files.writing(folder.summary):
            if world.is_root:
                folder.summary.unlink(missing_ok=True)
                folder.failure.unlink(missing_ok=True)
                diagnostics_table.trim(folder.diagnostics, self.recorded_until)
        for series in self._files:
            if self.recorded_until < 0 and not world.broadcast(series.path.exists()):  # a saved model
                self._create(series)
            else:
                until = self._model.day if series is self._stations else self.recorded_until
                series.resume(self._model.fields(), until, closed_cleanly)

    def record(self) -> None:
        model, time = self._model, self._model.day
        if time <= self.recorded_until:
            return
        found, budget = model.diagnostics(), model.budget()
        averaged_since = model.averages.period_start(model.schedule, model.time) if model.averages else model.time
        for series in self._series:
            series.append(time, model.fields(), averaged_since / model.case.seconds_per_day)
        self.flush_stations()
        with self._world.together():
            if self._world.is_root:
                diagnostics_table.append(self.folder.diagnostics, self._row(found, budget))
        self.recorded_until = time

    def _row(self, found: Diagnostics, budget: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
        """A row of diagnostics.csv. Local."""
        model, refinement = self._model, self._model.scheme.refinement
        row = {"step": model.step, "time": model.day} | found.invariants | found.extremes | found.errors
        shares = refinement.coverage() if refinement else []
        coverage = {f"coverage_{level}": share for level, share in enumerate(shares, 1)}
        terms = {
            f"{name}{diagnostics_table.FROM}{term}": value
            for name, added in budget.items()
            for term, value in added.items()
        }
        return row | found.measures | coverage | terms

    def checkpoint(self, step: int, state: Fields) -> None:
        self.flush_stations()
        with self._world.together():
            # A checkpoint vouches for the records before it, so they reach the disk first.
            for path in (self.folder.diagnostics, *(series.path for series in self._files)):
                if self._world.is_root:
                    with files.writing(path):
                        files.sync(path)
        reached = step, self.recorded_until, self.initial_invariants, self._model.schedule.changes, self.inputs
        header = checkpoint.Header(self.settings_text, *reached)
        checkpoint.write(self._world, self.folder, header, state)

    def close(self, finished: bool = False) -> None:
        self.flush_stations()
        for series in self._files:
            series.close()
        for series in self._series if finished and self._compress else ():
            series.compress()

    def abandon(self) -> None:
        """Close any file that an error left open."""
        for series in self._files:
            series.abandon()

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        with self._world.together():
            if self._world.is_root:
                files.replace_text(self.folder.summary, json.dumps(summary, indent=2) + "\n")

    def _write_settings(self) -> None:
        with self._world.together():
            if self._world.is_root:
                files.replace_text(self.folder.settings, self.settings_text)

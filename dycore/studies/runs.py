"""The runs of a study, each in its own folder. Running a study again in the same folder reuses them."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dycore import config
from dycore.arrays import Fields
from dycore.config import CaseSource, settings_file
from dycore.driver.run import Interrupted, restart, run
from dycore.errors import EXIT_STOPPED, DycoreError
from dycore.io.output import diagnostics_table
from dycore.io.progress import Progress
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import connect
from dycore.studies.solution import Solution


class StoppedError(DycoreError):
    exit_status = EXIT_STOPPED


@dataclass(frozen=True)
class Run:
    """A finished run. Every rank sees all of it, and nothing here communicates."""

    folder: RunFolder
    summary: dict[str, Any]

    @property
    def errors(self) -> dict[str, float]:
        return self.summary["errors"]

    @property
    def cpu_seconds(self) -> float:
        """The time of all steps, at the speed of the last job."""
        summary = self.summary
        steps_timed = summary["steps"] - summary["first_step"]
        return summary["seconds"]["stepping"] * summary["ranks"] * summary["steps"] / max(steps_timed, 1)

    @cached_property
    def diagnostics(self) -> Fields:
        return diagnostics_table.read(self.folder.diagnostics)

    def largest_drift(self, invariant: str) -> float:
        """The largest change over the output times, relative to the initial value."""
        values = self.diagnostics[invariant]
        return float(abs(values / values[0] - 1).max())

    def solution(self) -> Solution:
        return Solution(self.folder)


class Runner:
    """Collective: under mpirun, all ranks share each run."""

    def __init__(self, folder: Path | None, label: str) -> None:
        """Without a folder, the first run makes a new one under runs/."""
        self.world = connect()
        self._folder, self._label = folder, label
        self._progress = Progress(silent=not self.world.is_root)

    @property
    def folder(self) -> Path:
        if self._folder is None:
            with self.world.together():
                made = RunFolder.make_new(self._label).path if self.world.is_root else Path()
            self._folder = self.world.broadcast(made)
        return self._folder

    def __call__(self, case: CaseSource | None, **settings: Any) -> Run:
        """As dycore.run, but without field output unless `output_every` or `latlon` asks for it."""
        with self.world.together():
            configuration = config.configure(case, settings)
        if not configuration.settings.latlon:
            settings.setdefault("output_every", "never")
        resolved = configuration.settings
        identity = settings_file.dumps(configuration.resolved(resolved.dt or 0.0))
        identity += repr((resolved.cfl, settings.get("output_every")))
        name = f"{configuration.case_label}-{resolved.scheme}-p{resolved.degree}-n{resolved.resolution}"
        folder = RunFolder(self.folder / f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}")

        summary = self.world.broadcast(self._stored_summary(folder))
        if summary.get("status") != "finished":
            self._progress.say(f"running {configuration.title}")
            try:
                if self.world.broadcast(folder.checkpoint.exists()):
                    summary = restart(folder.path, None if isinstance(case, str | Path) else case, quiet=True).summary
                else:
                    summary = run(case, **settings, output=folder.path, overwrite=True, quiet=True).summary
            except Interrupted:
                summary = {"status": "stopped"}
        with self.world.together():
            if summary["status"] != "finished":
                raise StoppedError(f"stopped; the same command with --output {self.folder} carries on")
        return Run(folder, summary)

    def _stored_summary(self, folder: RunFolder) -> dict[str, Any]:
        try:
            return json.loads(folder.summary.read_text()) if self.world.is_root else {}
        except (OSError, ValueError):
            return {}

"""A run's folder: its files' names, and the lock that keeps two jobs out of it."""

import errno
import fcntl
import itertools
import os
import time
from pathlib import Path

from dycore.errors import InputError
from dycore.io import files, progress

DEFAULT_PARENT = Path("runs")

# A launcher may return while a dying rank still holds the lock, so a restart waits this many seconds for it.
RESTART_PATIENCE = 5.0
SECONDS_BETWEEN_TRIES = 0.05


class RunFolder:
    """Every rank knows the paths. Only rank 0 calls the methods."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings = path / "run.toml"
        self.history = path / "history.nc"
        self.levels = path / "levels"
        self.latlon = path / "latlon.nc"
        self.zonal_means = path / "zonal.nc"
        self.stations = path / "stations.nc"
        self.failure = path / "failure.nc"
        self.diagnostics = path / "diagnostics.csv"
        self.checkpoint = path / "checkpoint.nc"
        self.previous_checkpoint = files.variant(self.checkpoint, "previous")
        self.new_checkpoint = files.variant(self.checkpoint, "new")  # of a saved model, until it is whole
        self.summary = path / "summary.json"
        self.picture = path / "plot.png"
        self._lock: int | None = None

    @classmethod
    def make_new(cls, label: str) -> "RunFolder":
        name = f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
        for attempt in itertools.count(1):
            path = DEFAULT_PARENT / (name if attempt == 1 else f"{name}-{attempt}")
            try:
                path.mkdir(parents=True)
                break
            except OSError as error:
                if not path.is_dir():
                    raise InputError(f"cannot make {path}: {error.strerror}; choose another with --output") from None
        return cls(path)

    def check_usable(self, overwrite: bool) -> None:
        """Refuse a folder before any work is done, and without changing anything."""
        try:
            nearest = next(path for path in (self.path, *self.path.absolute().parents) if path.exists())
            if not nearest.is_dir():
                raise InputError(f"cannot write in {self.path}: {nearest} is not a folder")
            if not os.access(nearest, os.W_OK | os.X_OK):
                raise InputError(f"cannot write in {self.path}: {nearest} is read-only, or permission is denied")
            results = self.results()
        except OSError as error:
            raise InputError(f"cannot write in {self.path}: {error.strerror}") from None
        if results and not overwrite:
            raise InputError(
                f"{self.path} already holds results ({results[0].name}), or another job is using it; "
                "choose another --output, carry on with `restart`, or add --overwrite"
            )

    def claim(self, overwrite: bool) -> None:
        """Make and lock the folder, and clear it of an earlier run's results. Other files stay."""
        self.lock()
        self.check_usable(overwrite)
        with files.writing(self.path):
            for path in [*self.results(), self.picture]:
                path.unlink(missing_ok=True)

    def lock(self, patience: float = 0.0) -> None:
        """Take the lock, waiting up to `patience` seconds. The system drops it with the process that holds it."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write in {self.path}: {error.strerror}") from None
        deadline = time.monotonic() + patience
        while self._is_held_by_another(self._lock):
            if time.monotonic() >= deadline:
                raise InputError(f"another job is using {self.path}; wait for it, or choose another folder")
            time.sleep(SECONDS_BETWEEN_TRIES)

    def _is_held_by_another(self, descriptor: int) -> bool:
        """Try once to take the lock."""
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                return True
            progress.warn(f"cannot lock {self.path} ({error.strerror}); make sure that no other job uses it")
        return False

    def unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def level_files(self) -> list[Path]:
        return sorted(self.levels.glob("time-*-level-*.nc"))

    def results(self) -> list[Path]:
        """The files that runs and saved models have left here."""
        # Checkpoints first: a half-cleared folder must not look restartable.
        fields = self.history, self.latlon, self.zonal_means, self.stations, self.failure
        main = (self.checkpoint, self.new_checkpoint, *fields, self.diagnostics, self.summary, self.settings)
        spares = [spare for path in main for spare in (files.aside(path), *files.damaged_versions(path))]
        spares += self.levels.glob("time-*-level-*.nc.partial")
        return [path for path in (self.previous_checkpoint, *main, *spares, *self.level_files()) if path.exists()]

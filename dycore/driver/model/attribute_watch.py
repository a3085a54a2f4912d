"""Notices a case or a process that keeps state in its attributes, which no checkpoint holds."""

from dycore.config import Configuration
from dycore.config.plain_attributes import numbers_of
from dycore.io import progress
from dycore.parameters import Parameters


class AttributeWatch:
    def __init__(self, configuration: Configuration) -> None:
        homes: list[tuple[Parameters, str]] = [(configuration.case, "physics_state")]
        homes += [(process, "a kept dycore.Field") for _, process in configuration.physics.processes]
        self._watched = [(owner, home, numbers_of(owner)) for owner, home in homes]

    def warn(self) -> None:
        """Warn once of each number that has changed since the model was made."""
        for owner, home, first in self._watched:
            for name, value in numbers_of(owner).items():
                if name in first and repr(value) != repr(first[name]):
                    del first[name]
                    progress.warn(
                        f"{type(owner).__name__}.{name} has changed during the run, and a restart will not know that; "
                        f"keep it in {home}"
                    )

"""The names by which settings refer to processes. A class of `dycore.physics` is listed by being exported there."""

import re

from dycore import physics, user_file
from dycore.errors import InputError, unknown
from dycore.physics.process import Process


def kind_of(process: type[Process]) -> str:
    """The class's name in lower case with hyphens, such as held-suarez."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", process.__name__.strip("_")).lower()


_EXPORTED = [getattr(physics, name) for name in physics.__all__]
KINDS: dict[str, type[Process]] = {kind_of(each): each for each in _EXPORTED if issubclass(each, Process)}


def find(kind: str) -> type[Process]:
    """The process that a name, FILE.py or FILE.py:CLASS stands for."""
    if user_file.is_reference(kind):
        return user_file.load(kind, Process, "process", "dycore.Process")
    if ":" in kind:
        raise InputError(f"unknown process {kind!r}; name one of your own as FILE.py:CLASS")
    if kind not in KINDS:
        raise unknown("process", kind, KINDS)
    return KINDS[kind]


def reference_to(process: type[Process]) -> str:
    """The inverse of `find`, where there is one."""
    return kind_of(process) if process in KINDS.values() else user_file.reference(process)

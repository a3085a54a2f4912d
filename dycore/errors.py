"""The failures that users are told about, each with its exit status."""

import difflib
from collections.abc import Iterable
from pathlib import Path

EXIT_STOPPED = 75  # EX_TEMPFAIL: stopped early, and `restart` carries on


class DycoreError(Exception):
    """A failure whose message says all that a user needs. It is the base of dycore's other errors.

    Under MPI it is raised on all ranks. The command line prints the message and exits with `exit_status`.

    Attributes
    ----------
    exit_status : int
        1 for this class, 2 for `InputError` and 3 for `SolutionError`.

    Examples
    --------
    >>> try:
    ...     dycore.run("williamson2", resolution=0)
    ... except dycore.DycoreError as error:
    ...     print(error.exit_status)
    2
    """

    exit_status = 1


class InputError(DycoreError, ValueError):
    """A setting, a case or an input file cannot be used.

    At the start of a run it means that nothing has been written. A case whose own code fails later in a run raises an
    error that is both this and a `SolutionError`.

    Examples
    --------
    >>> dycore.run("galewski")
    Traceback (most recent call last):
    dycore.errors.InputError: unknown case 'galewski'; did you mean 'galewsky'?
    """

    exit_status = 2


class SolutionError(DycoreError):
    """The solution is no longer finite or physical. The message says when and where it failed.

    Examples
    --------
    >>> dycore.run("williamson5", resolution=4, cfl=20, quiet=True)
    Traceback (most recent call last):
    dycore.errors.SolutionError: ...
    """

    exit_status = 3


class OvershootError(InputError):
    """A process has taken a positive field below its limit, which a shorter step may cure."""


class LateInputError(SolutionError, InputError):
    """A case or a setting has proved unusable in the middle of a run, when files have already been written."""

    exit_status = 3


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message that names the near match among `known`, if there is one."""
    by_lower_case = {choice.lower(): choice for choice in known}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[near[0]]!r}?" if near else ""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the near match or else the choices."""
    choices = list(known)
    advice = suggestion(name, choices) or f"; choose from {', '.join(choices) or 'none'}"
    return InputError(f"unknown {kind} {name!r}{advice}")


def missing_file(path: Path, kind: str = "file") -> InputError:
    """The error for a file that is not there, with the near match in its folder."""
    try:
        near = difflib.get_close_matches(path.name, [other.name for other in path.parent.iterdir() if other != path])
    except OSError:
        near = []
    return InputError(f"there is no {kind} {path}" + (f"; did you mean {path.parent / near[0]}?" if near else ""))


def reason(error: Exception) -> str:
    """What went wrong, without the number and the path that the system's errors repeat."""
    return str(getattr(error, "strerror", None) or error)

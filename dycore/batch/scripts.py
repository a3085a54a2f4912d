"""A script is directives, then variables that hold the user's text, then templates that are plain bash."""

import shlex
from collections.abc import Mapping, Sequence
from importlib import resources

from dycore.batch.schedulers import Request, Scheduler
from dycore.batch.site import Site
from dycore.errors import InputError

Variables = Mapping[str, str | int | Sequence[str]]

PURPOSES = {
    "run": "One dycore run. It checkpoints and stops before the time limit.",
    "chain": "One dycore run, as a chain of jobs that submits itself again until the run has finished.",
    "sweep": "Timed dycore runs for a scaling study.",
}


def model_script(scheduler: Scheduler, site: Site, kind: str, ranks: int, variables: Variables) -> str:
    """A run or a chain."""
    launch = {"launcher": shlex.split(site.launcher or scheduler.launcher), "python": site.interpreter}
    parts = [f"{scheduler.name}-job", "model", *([f"{scheduler.name}-chain"] if kind == "chain" else []), kind]
    return _script(scheduler, site, Request(f"dycore-{kind}", ranks, False), {**launch, **variables}, parts)


def sweep_script(scheduler: Scheduler, site: Site, name: str, ranks: int, arguments: Sequence[str]) -> str:
    """A job that runs `dycore scale` with these arguments."""
    variables = {"python": site.interpreter, "arguments": arguments}
    return _script(scheduler, site, Request(name, ranks, True), variables, ["sweep"])


def _script(scheduler: Scheduler, site: Site, request: Request, variables: Variables, templates: list[str]) -> str:
    purpose = PURPOSES[templates[-1]]
    # Sites define `module` for login shells.
    head = ["#!/bin/bash -l" if site.modules else "#!/bin/bash", *scheduler.directives(site, request)]
    about = [f"# {purpose}", f"# Submit it with {scheduler.submit}. Relative paths count from where you do that."]
    modules = (site.modules or "").replace(",", " ").split()
    start = [
        *([f"module load {_quote(modules)} || exit"] if modules else []),
        "set -u",
        f'cd "${scheduler.submit_folder}" || exit',
    ]
    assignments = [f"{name}={_value(value)}" for name, value in variables.items()]
    blocks = ["\n".join(lines) + "\n" for lines in (head, about, start, assignments)]
    folder = resources.files(__package__) / "templates"
    return "\n".join([*blocks, *((folder / f"{name}.sh").read_text() for name in templates)])


def _value(value: str | int | Sequence[str]) -> str:
    return _quote([str(value)]) if isinstance(value, str | int) else f"({_quote(value)})"


def _quote(words: Sequence[str]) -> str:
    for word in words:
        # Quotes would do for the shell, but the scheduler reads the script too, line by line.
        if not word.isprintable():
            raise InputError(f"a job script cannot carry line breaks or control characters, as in {word!r}")
    # Between an array's brackets, a comma looks like a mistake to ShellCheck.
    return " ".join(f"'{word}'" if "," in word and shlex.quote(word) == word else shlex.quote(word) for word in words)

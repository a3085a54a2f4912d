"""Reruns published experiments, and sets each published value beside ours."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from itertools import groupby
from types import ModuleType
from typing import NamedTuple

from dycore.errors import unknown
from dycore.studies import tables
from dycore.studies.runs import Runner
from dycore.studies.validation import papers
from dycore.studies.validation.verdicts import Value


class Table(NamedTuple):
    paper: str
    title: str
    values: list[Value]

    def markdown(self) -> str:
        notes = list(dict.fromkeys(v.note for v in self.values if v.verdict == "missed" and v.note))
        marks = {("missed", note): f"missed ({number})" for number, note in enumerate(notes, 1)}
        rows = [(*value[:3], marks.get((value.verdict, value.note), value.verdict)) for value in self.values]
        parts = [f"### {self.paper}: {self.title}", tables.markdown(("value", "published", "ours", "verdict"), rows)]
        return "\n\n".join([*parts, *(f"({number}) {note}" for number, note in enumerate(notes, 1))])


def paper_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(papers.__path__)]


def find(paper: str) -> ModuleType:
    if paper not in paper_names():
        raise unknown("paper", paper, paper_names())
    return import_module(f"{papers.__name__}.{paper}")


def validate(paper: str, runner: Runner, full: bool, only: str = "") -> Iterator[Table]:
    """The paper's tables, each as soon as it is complete. `only` is a part of their titles."""
    chosen = [e for e in find(paper).EXPERIMENTS if (full or e.quick) and only.lower() in e.title.lower()]
    for title, experiments in groupby(chosen, lambda experiment: experiment.title):
        yield Table(paper, title, [value for experiment in experiments for value in experiment.values(runner)])

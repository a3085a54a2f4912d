"""Reruns published experiments, and sets each published figure beside ours."""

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
from dycore.studies.validation.verdicts import Figure


class Table(NamedTuple):
    paper: str
    title: str
    figures: list[Figure]

    def markdown(self) -> str:
        notes = list(dict.fromkeys(f.note for f in self.figures if f.verdict == "missed" and f.note))
        rows = [
            (*figure[:3], figure.verdict + (f" ({notes.index(figure.note) + 1})" if _explained(figure) else ""))
            for figure in self.figures
        ]
        parts = [f"### {self.paper}: {self.title}", tables.markdown(("figure", "published", "ours", "verdict"), rows)]
        return "\n\n".join([*parts, *(f"({number}) {note}" for number, note in enumerate(notes, 1))])


def _explained(figure: Figure) -> bool:
    return figure.verdict == "missed" and bool(figure.note)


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
        yield Table(paper, title, [figure for experiment in experiments for figure in experiment.figures(runner)])

"""A published figure beside ours, and the rules that give the verdict."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from dycore.studies.runs import Runner

Verdict = Literal["matched", "bettered", "missed", "reported"]


class Figure(NamedTuple):
    """`note` says what is known about a miss. It is shown only beside one."""

    label: str
    published: str
    ours: str
    verdict: Verdict
    note: str = ""


class Experiment(NamedTuple):
    title: str  # experiments that share one share a table
    figures: Callable[[Runner], Iterable[Figure]]
    quick: bool = False  # a few seconds: runs without --full, and in the tests


def _text(number: float) -> str:
    return f"{number:.4g}" if number == 0 or 0.1 <= abs(number) < 1e4 else f"{number:.2e}"


def error(label: str, published: float, ours: float, within: float, note: str = "") -> Figure:
    """A figure of which less is better, matched within a relative tolerance."""
    matched = abs(ours - published) <= within * published
    verdict: Verdict = "matched" if matched else "bettered" if ours < published else "missed"
    return Figure(label, _text(published), _text(ours), verdict, note)


def value(label: str, published: float, ours: float, within: float, note: str = "") -> Figure:
    """A figure that should be neither larger nor smaller, within a relative tolerance."""
    matched = abs(ours - published) <= within * abs(published)
    return Figure(label, _text(published), _text(ours), "matched" if matched else "missed", note)


def claim(label: str, published: str, ours: float | str, holds: bool, note: str = "") -> Figure:
    """A statement, or a bound read off a plot."""
    return Figure(
        label, published, ours if isinstance(ours, str) else _text(ours), "matched" if holds else "missed", note
    )


def reported(label: str, ours: float) -> Figure:
    """A figure for which the paper has none."""
    return Figure(label, "", _text(ours), "reported")

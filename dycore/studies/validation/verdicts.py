"""A published value beside ours, and the rules that give the verdict."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from dycore.studies.runs import Runner

Verdict = Literal["matched", "bettered", "missed", "reported"]


class Value(NamedTuple):
    """`note` says what is known about a miss. It is shown only beside one."""

    label: str
    published: str
    ours: str
    verdict: Verdict
    note: str = ""


class Experiment(NamedTuple):
    title: str  # experiments that share a title share a table
    values: Callable[[Runner], Iterable[Value]]
    quick: bool = False  # a few seconds: runs without --full, and in the tests


def _text(number: float) -> str:
    return f"{number:.4g}" if number == 0 or 0.1 <= abs(number) < 1e4 else f"{number:.2e}"


def error(label: str, published: float, ours: float, within: float, note: str = "") -> Value:
    """An error, where smaller is better. It matches within a relative tolerance."""
    matched = abs(ours - published) <= within * published
    verdict: Verdict = "matched" if matched else "bettered" if ours < published else "missed"
    return Value(label, _text(published), _text(ours), verdict, note)


def value(label: str, published: float, ours: float, within: float, note: str = "") -> Value:
    """A value that should be neither larger nor smaller, within a relative tolerance."""
    matched = abs(ours - published) <= within * abs(published)
    return Value(label, _text(published), _text(ours), "matched" if matched else "missed", note)


def claim(label: str, published: str, ours: float | str, holds: bool, note: str = "") -> Value:
    """A statement, or a bound read off a plot."""
    return Value(
        label, published, ours if isinstance(ours, str) else _text(ours), "matched" if holds else "missed", note
    )


def reported(label: str, ours: float) -> Value:
    """A value that the paper does not give."""
    return Value(label, "", _text(ours), "reported")

"""A study's rows as a table for people and as CSV."""

import csv
import io
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from dycore.io import files


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]], flush_right: Collection[str] = ()) -> str:
    """Padded, so that it reads as well on a terminal. `flush_right` names columns of the header."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    formats = [f"{'>' if name in flush_right else '<'}{width}" for name, width in zip(header, widths, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(format, line, formats)) + " |" for line in lines)


def listed(numbers: Sequence[int]) -> str:
    return ",".join(map(str, numbers))


def write_csv(path: Path, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    files.replace_text(path, text.getvalue())

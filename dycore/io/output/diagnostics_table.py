"""diagnostics.csv: one row of numbers for each output time, in full precision."""

import os
import shutil
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path

import numpy as np

from dycore.arrays import Fields
from dycore.errors import InputError, reason
from dycore.io import files, progress

FROM = "_from_"  # joins an invariant and a term of its budget in the name of a column
FIRST_COLUMNS = b"step,time,"


def append(path: Path, row: Mapping[str, float]) -> None:
    """The first row fixes the columns. One that a later row lacks, such as an error that is not known, gets NaN."""
    with files.writing(path):
        if path.exists() and path.stat().st_size and _columns(path)[0] != next(iter(row)):
            _set_aside(path)  # another program has saved it during the run
    with files.writing(path), path.open("ab", buffering=0) as file:
        size = file.tell()
        columns = _columns(path) if size else list(row)
        text = "" if size else ",".join(columns) + "\n"
        text += ",".join(repr(row.get(name, np.nan)) for name in columns) + "\n"
        try:
            rest = text.encode()
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            file.truncate(size)
            raise


def _columns(path: Path) -> list[str]:
    with path.open(errors="replace") as file:
        return file.readline().rstrip().split(",")


def read(path: Path) -> Fields:
    """The columns by name, without a last row that is still being written."""
    try:
        header, *rows, _ = path.read_text().split("\n")
        if not rows:
            raise ValueError("it has no row yet")
        return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None


def trim(path: Path, until: float) -> None:
    """Drop the rows after the one of the time `until`, which is negative before the first.

    A table without that row has been changed by something else, so it is kept whole under another name.
    """
    with files.writing(path):
        if not path.exists():
            if until >= 0:
                progress.warn(f"{path} is missing; a new one starts here")
            path.touch()
            return
        lines = path.read_bytes().splitlines(keepends=True)
        times = _times(lines)
        if times is None:
            _set_aside(path)
            return
        rows = sum(time <= until for time in times)
        if until >= 0 and until not in times:
            kept_as = shutil.copyfile(path, files.damaged_name(path))
            progress.warn(
                f"{path} has no whole row for the time {until:.6g}, which the run had recorded; it is kept as "
                f"{kept_as.name}, and the table goes on after a gap"
            )
        os.truncate(path, sum(map(len, lines[: 1 + rows])) if rows else 0)


def _times(lines: list[bytes]) -> list[float] | None:
    """The times of the whole rows, or None unless the table has the form in which a run writes it."""
    if lines and not lines[0].startswith(FIRST_COLUMNS):
        return None
    whole = lines[1:] if lines and lines[-1].endswith(b"\n") else lines[1:-1]
    # A machine that crashes may leave zeros in place of the last rows.
    whole = list(takewhile(lambda line: b"\0" not in line, whole))
    try:
        rows = [[float(value) for value in line.split(b",")] for line in whole]
    except ValueError:
        return None
    if any(len(row) != len(lines[0].split(b",")) for row in rows):
        return None
    times = [row[1] for row in rows]
    return times if times == sorted(times) else None


def _set_aside(path: Path) -> None:
    kept_as = path.replace(files.damaged_name(path))
    path.touch()
    progress.warn(
        f"{path} no longer has the form in which the run wrote it; it is kept as {kept_as.name}, "
        "and a new one starts here"
    )

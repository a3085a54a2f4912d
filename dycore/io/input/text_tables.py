"""Splits a text into lines and cells, as people type tables of numbers and as spreadsheets save them."""

import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from dycore.errors import InputError

SPACE = " "
DELIMITERS = (";", "|", "\t", SPACE, ",")  # the comma is last, because it may be a decimal mark
NUMBER = r"[-+]?((\d+([.,]\d+)*\.?|[.,]\d+)([ed][-+]?\d+)?|nan|inf(inity)?)"
GROUPED_BY_SPACES = r"\d{1,3}([ '\N{RIGHT SINGLE QUOTATION MARK}]\d{3})+([.,]\d+)?"
GROUPED = {",": r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", ".": r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?"}  # by that mark
PLACEHOLDER = r"[-\N{EN DASH}\N{EM DASH}]*|n/?a|null|none"


class Line(NamedTuple):
    place: str  # for messages
    text: str

    @property
    def content(self) -> str:
        """The text before any comment."""
        return re.split(r"#|(?<!\S)!", self.text)[0]

    def refusal(self) -> InputError:
        return InputError(f"{self.place} is not a row of numbers: {self.text[:60]!r}")


def lines_of(data: bytes, path: Path) -> list[Line]:
    """Returns the lines that hold a letter or a digit, which leaves out empty rows and rules."""
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not text in UTF-8 or UTF-16; save a spreadsheet as CSV")
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    numbered = enumerate(text.splitlines(), 1)
    return [Line(f"line {number} of {path}", line) for number, line in numbered if re.search(r"[^\W_]", line)]


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, cell, re.IGNORECASE))


def count_numbers(row: list[str]) -> int:
    return sum(map(is_number, row))


def is_placeholder(cell: str) -> bool:
    return bool(re.fullmatch(PLACEHOLDER, cell, re.IGNORECASE))


def cells(text: str, delimiter: str) -> list[str]:
    """Empty cells keep their places, unless the delimiter is white space, which also serves to align."""
    if delimiter == SPACE:
        return [word.strip("\"'") for word in text.split()]
    found = []
    for quoted in next(csv.reader([text[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True), []):
        cell = quoted.strip().strip("\"'")
        if re.fullmatch(GROUPED_BY_SPACES, cell):
            found.append(re.sub(r"[^\d.,]", "", cell))
        elif cell and all(map(is_number, cell.split())):
            found += cell.split()
        elif cell or delimiter != "\t":
            found.append(cell)
    return found


def delimiter_of(lines: list[Line]) -> str:
    """Returns the delimiter that gives the most lines the same count of numbers."""

    def regular_rows(delimiter: str) -> int:
        if delimiter != SPACE and not any(delimiter in line.content for line in lines):
            return 0
        if delimiter == SPACE and any(re.search(r"\d +, +\d", line.content) for line in lines):
            return 0
        counts = Counter(count_numbers(cells(line.content, delimiter)) for line in lines)
        return max((rows for count, rows in counts.items() if count > 1), default=0)

    return max(DELIMITERS, key=regular_rows)


def _ungrouped(words: list[str], path: Path) -> list[str]:
    """Where a table has both points and commas, one of them must do nothing but separate thousands."""
    if not all(any(mark in word for word in words) for mark in GROUPED):
        return words
    marks = [mark for mark in GROUPED if all(re.fullmatch(GROUPED[mark], word) for word in words if mark in word)]
    if len(marks) != 1:
        raise InputError(f"{path} has both points and commas in its numbers; remove any thousands separators")
    return [word.replace(marks[0], "") for word in words]


def values(numbers: list[tuple[Line, str]], path: Path) -> list[float]:
    """Converts all the numbers of a table together, since they share their decimal mark."""
    words = _ungrouped([word.lower().replace("d", "e") for _, word in numbers], path)
    found = []
    for (line, _), word in zip(numbers, words, strict=True):
        try:
            found.append(float(word.replace(",", ".")))
        except ValueError:
            raise line.refusal() from None
        if not abs(found[-1]) < float("inf"):
            raise InputError(f"{line.place} has a number that is not finite: {line.text[:60]!r}")
    return found

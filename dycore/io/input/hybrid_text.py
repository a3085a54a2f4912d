"""Finds the coefficients of hybrid levels in a text: as columns, or as a list of A and a list of B.

A line that may be a damaged row is never skipped, since a table without its top row is still a valid one.
"""

import re
from pathlib import Path

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.io.input import hybrid_names, text_tables, units
from dycore.io.input.hybrid_names import A_NAMES, B_NAMES, Table
from dycore.io.input.text_tables import Line, count_numbers, is_number, is_placeholder

A_WORD, B_WORD = (rf"(?<![a-z0-9/])(?:{names})(?![a-z0-9])" for names in (A_NAMES, B_NAMES))
UNIT = r"((?:(?:[hk]|hecto|kilo)[ _-]?)?pa(?:scals?)?|mb|mbar|millibars?)(?![a-z])"
UNIT_OF_A = rf"{A_WORD}(?:\([a-z+/12]+\))?(?:[\s_:=/(\[]|parameter|coefficients?|values?|units?|is|are|in)*{UNIT}"
IN_BRACKETS = r"\s*(\[.*?\]|\(.*?\))"
DAMAGED_ROW = r"(?!.*[A-Za-z]{3}).*\d.*\d.*"  # it has digits, but no word
DATE = r"\W*\d+[-/.]\d+[-/.]\d\d+\W*"
HOMME_LABEL = r"\s*(\d+)\s*!\s*hy([ab])i\b"


def read(data: bytes, path: Path) -> Table:
    lines = text_tables.lines_of(data, path)
    text = "\n".join(line.text.lower() for line in lines)
    if "hybm" in text and "hybi" not in text:
        raise InputError(f"{path} has A and B for the layers' midpoints; {hybrid_names.MIDPOINTS_ADVICE}")
    table = _from_lists(lines, path) or _from_columns(lines, path)
    stated = {_pascals(unit) for line in lines for unit in re.findall(UNIT_OF_A, line.text.lower())}
    if table.pascals is None and len(stated) > 1:
        raise InputError(f"{path} gives A more than one unit; keep one, as in the heading 'A [Pa], B'")
    pascals = table.pascals or next(iter(stated), None)
    if pascals is None and "hyai" in text and hybrid_names.is_fraction(table.a):
        pascals = hybrid_names.CAM_REFERENCE_PRESSURE
    return table._replace(pascals=pascals)


def _pascals(text: str) -> float | None:
    """Returns the pascals in the unit of pressure that a heading names, if it names one."""
    match = re.search(rf"(?<![a-z]){UNIT}", text.lower())
    return units.PASCALS[units.short(re.sub("[_-]", "", match[1]))] if match else None


def _names(text: str) -> tuple[bool, bool]:
    """Whether a text names A, and whether it names B."""
    return bool(re.search(A_WORD, text.lower())), bool(re.search(B_WORD, text.lower()))


def _words(text: str) -> list[str]:
    """Drops the punctuation of lists in Fortran, Python and ncdump."""
    if re.search(r"\d\s*[;\t]\s*\d", text):  # from a spreadsheet, where a comma may be a decimal mark
        return re.findall(r"[^\s;\"]+", text)
    return re.findall(r"[^\s,;&/()\[\]\"=:]+", text)


def _label(line: Line) -> tuple[str, list[str]] | None:
    """Returns which list a line begins, a or b, and the values that it holds itself."""
    if match := re.match(HOMME_LABEL, line.text.lower()):
        return match[2], []
    label, equals, rest = line.content.partition("=")
    names_a, names_b = _names(label)
    if names_a == names_b:
        return None
    words = _words(rest)
    if not equals:
        after_name = _words(re.sub(IN_BRACKETS, "", label))[1:]
        words = after_name if 2 * count_numbers(after_name) > len(after_name) else []
    return "a" if names_a else "b", words


def _from_lists(lines: list[Line], path: Path) -> Table | None:
    """Returns None unless the text has a label of A and one of B, each with values after it."""
    lists: dict[str, list[tuple[Line, str]]] = {"a": [], "b": []}
    labels: dict[str, Line] = {}
    name, repeated = None, None
    for line in lines:
        words = _words(line.content)
        if label := _label(line):
            name, words = label
            labels[name] = line
            if lists[name]:
                repeated = line
        if name and (label or (count_numbers(words) and 2 * count_numbers(words) >= len(words))):
            lists[name] += [(line, word) for word in words]
    if not all(count_numbers([word for _, word in entries]) > 1 for entries in lists.values()):
        return None
    if repeated:
        raise InputError(f"{repeated.place} begins a second list of the same coefficient; keep one table")
    for name, entries in lists.items():
        match = re.match(HOMME_LABEL, labels[name].text.lower())
        if match and int(match[1]) != len(entries):
            raise InputError(f"{labels[name].place} announces {match[1]} values, but {len(entries)} follow")
    values = np.array(text_tables.values(lists["a"] + lists["b"], path))
    return Table(values[: len(lists["a"])], values[len(lists["a"]) :], None)


def _is_row(cells: list[str]) -> bool:
    """Whether a line is mostly numbers, and so is a row, sound or damaged."""
    filled = [cell for cell in cells if not is_placeholder(cell)]
    numbers = count_numbers(filled)
    return numbers > 0 and 2 * numbers >= len(filled)


def _from_columns(lines: list[Line], path: Path) -> Table:
    delimiter = text_tables.delimiter_of(lines)
    cells = {line: text_tables.cells(line.content, delimiter) for line in lines}
    rows = [line for line in lines if _is_row(cells[line]) and _names(line.content) != (True, True)]
    sound = [line for line in rows if count_numbers(cells[line]) > 1]
    if not sound:
        raise InputError(f"{path} holds no rows of A and B")
    # A title may look like a row, so the heading is sought above the table's middle.
    above = lines[: lines.index(sound[len(sound) // 2])]
    heading = _heading(above, rows)
    below = lines[lines.index(heading) + 1 :] if heading else lines
    unit_row = next((line for line in below[:1] if heading and _is_row_of_units(cells[line])), None)
    rows = [line for line in below if line in rows and line != unit_row]
    if not rows:
        raise InputError(f"{path} holds no rows of A and B")
    first, last = below.index(rows[0]), below.index(rows[-1])
    for line in below[:first][-1:] + below[last + 1 :][:1]:
        if re.fullmatch(DAMAGED_ROW, line.content) and not re.fullmatch(DATE, line.content):
            raise line.refusal()
    if heading is None:
        rows = _without_count(rows, cells)
    for line in lines[lines.index(rows[0]) : lines.index(rows[-1])]:
        if line not in rows and any(cells[line]) and not (heading and line.text == heading.text):
            raise line.refusal()

    width = max(len(cells[line]) for line in rows)
    titles = _titles(heading, delimiter) if heading else []
    a_column, b_column = _named_columns(titles, width) or _columns_by_values([cells[line] for line in rows], heading)
    a, b = _values(rows, cells, (a_column, b_column), path)
    _check_widths(rows, cells)
    pascals = _pascals(titles[a_column]) if len(titles) == width else None
    if unit_row:
        pascals = _unit_in_row(unit_row, cells[unit_row], a_column, len(titles))
    return Table(a, b, pascals)


def _heading(above: list[Line], rows: list[Line]) -> Line | None:
    """Returns the last line that names both coefficients, before the first two rows in succession."""
    heading = None
    for line, following in zip(above, [*above[1:], None], strict=False):
        if line in rows and (following in rows or heading):
            break
        if _names(line.text) == (True, True) and line not in rows:
            heading = line
    return heading


def _titles(heading: Line, delimiter: str) -> list[str]:
    text = heading.text.lstrip("#! ")
    if delimiter == text_tables.SPACE:  # a unit belongs to the title before it
        text = re.sub(r"\s+(?=[\[(])|\s+in\s+", "_", text)
    return text_tables.cells(text, delimiter)


def _is_row_of_units(cells: list[str]) -> bool:
    return any(map(_pascals, cells)) and all(cell == "1" or not re.search(r"\d", cell) for cell in cells)


def _unit_in_row(line: Line, cells: list[str], column: int, titles: int) -> float | None:
    if len(cells) == titles > column:
        return _pascals(cells[column])
    stated = set(map(_pascals, cells)) - {None}
    if len(stated) > 1:
        raise InputError(f"{line.place} does not show which unit is that of A; put it in the heading, as 'A [Pa]'")
    return stated.pop()


def _without_count(rows: list[Line], cells: dict[Line, list[str]]) -> list[Line]:
    """Checks and drops a first line that counts the levels. NCEP's counts the coefficients of each before that."""
    first, following = " ".join(cells[rows[0]]).strip(), len(rows) - 1
    match = re.fullmatch(r"(?:[23] )?([2-9]|[1-9]\d+)(?: [23])?", first)
    if match is None or not following:
        return rows
    if int(match[1]) not in (following, following - 1):
        raise InputError(f"{rows[0].place} announces {match[1]} levels, but {following} rows follow")
    if " " in first and count_numbers(cells[rows[1]]) == 3 and "3" in first.split():
        raise InputError(f"{rows[0].place} announces a third coefficient, but the levels here have only A and B")
    return rows[1:]


def _named_columns(titles: list[str], width: int) -> tuple[int, int] | None:
    names = [_names(re.sub(IN_BRACKETS, "", title)) for title in titles]
    if len(titles) == width and names.count((True, False)) == names.count((False, True)) == 1:
        return names.index((True, False)), names.index((False, True))
    return None


def _columns_by_values(rows: list[list[str]], heading: Line | None) -> tuple[int, int]:
    """B is the column that runs between 0 and 1. A comes before it, unless the heading has them the other way round."""
    text = heading.text.lower() if heading else ""
    a_title, b_title = re.search(A_WORD, text), re.search(B_WORD, text)
    offset = 1 if a_title and b_title and b_title.start() < a_title.start() else -1
    ends = [
        sorted(re.sub(r"[.,]0*([ed][-+]?0+)?$", "", cell.lower()) or "0" for cell in pair)
        for pair in zip(rows[0], rows[-1], strict=False)
    ]
    found = [column for column, pair in enumerate(ends) if pair == ["0", "1"] and 0 <= column + offset < len(ends)]
    if len(found) == 1:
        return found[0] + offset, found[0]
    # The checks of the coefficients will say what is wrong with them.
    first = 1 if count_numbers(rows[len(rows) // 2]) > 2 else 0
    return first, first + 1


def _values(rows: list[Line], cells: dict[Line, list[str]], columns: tuple[int, int], path: Path) -> Floats:
    """Returns these columns as [column, row]."""
    for line in rows:
        if len(cells[line]) <= max(columns) or not all(is_number(cells[line][column]) for column in columns):
            raise line.refusal()
    numbers = [(line, cells[line][column]) for column in columns for line in rows]
    return np.reshape(text_tables.values(numbers, path), (2, -1))


def _check_widths(rows: list[Line], cells: dict[Line, list[str]]) -> None:
    """A number more or fewer shifts the columns. One end may lack the values of a layer, as in ECMWF's tables."""
    counts = [count_numbers(cells[line]) for line in rows]
    usual = max(counts, key=counts.count)
    odd = [(line, count) for line, count in zip(rows, counts, strict=True) if count != usual]
    if odd and usual > 3 and odd[0][0] in (rows[0], rows[-1]) and odd[0][1] < usual:
        del odd[0]
    if odd:
        raise InputError(f"{odd[0][0].place} has {odd[0][1]} number(s), but the other rows have {usual}")

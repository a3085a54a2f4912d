"""Settings as TOML text."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from dycore.errors import InputError, missing_file, reason

FORMAT = 3  # of run.toml; format 1 did not state its number
MAX_BYTES = 1 << 26  # room for a million stations

# UTF-32's little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
UNREADABLE = "\N{REPLACEMENT CHARACTER}"

# What a line that is not TOML may show, and the cure.
SLIPS = {
    UNREADABLE: "save the file as UTF-8",
    r"^\s*```": "take out the code fence",
    r"[^\S \t]": "it has a no-break or other special space; type a plain one",
    r"[\u2018\u2019\u201c\u201d]": "type straight quotes",
    r'".*\\': "write a path with / or in 'single quotes'",
    r"=\s*(True|False)\b": "write true and false in lower case",
    r"=\s*-?\d+,\d": "write numbers with a point and no comma",
    r"=\s*[\w./~-]*[A-Za-z]": "put text in quotes",
}


class PathText(NamedTuple):
    """Text from a settings file that, if it turns out to be a path, counts from that file's folder."""

    text: str
    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / os.path.expanduser(self.text)  # noqa: PTH111 (Path's raises on an unknown user)


def loads(text: str) -> dict[str, Any]:
    """Keys may be spelled as flags are, with hyphens."""
    values: dict[str, Any] = {}
    for key, value in tomllib.loads(text).items():
        if (name := key.replace("-", "_")) in values:
            raise ValueError(f"{name} is given twice")
        values[name] = value
    return values


def take_format(values: dict[str, Any], path: Path, stored: bool) -> int:
    """Remove and return the format's number. Where it is missing, it is 1 if a run `stored` the settings."""
    version = values.pop("format", 1 if stored else FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"format in {path} must be a whole number from 1, not {version!r}")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, which needs a newer dycore")
    return version


def _decoded(data: bytes) -> str:
    """The text with Unix line ends. UNREADABLE replaces what is not in the encoding that the file's start shows."""
    encoding = next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return re.sub(r"\r+\n|\r", "\n", data.decode(encoding, errors="replace"))


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The parser's message, with the faulty line and what is likely to be wrong in it."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    advice = next((f"; {advice}" for sign, advice in SLIPS.items() if re.search(sign, line)), "")
    return f"{error} in {line[:80]!r}{advice}"


def _parsed(text: str) -> dict[str, Any]:
    try:
        values = loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explained(error, text)) from None
    # Comments may be in any code page, but nothing says which one a value is in.
    if UNREADABLE in text:
        for line in dumps(values).split("\n"):
            if UNREADABLE in line:
                raise ValueError(f"{line[:80]!r} has letters in an unknown encoding; {SLIPS[UNREADABLE]}")
    return values


def read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES} bytes")
        return _parsed(_decoded(data))
    except FileNotFoundError:
        raise missing_file(path) from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None


def plain(value: Any) -> Any:
    """Settings with their paths as text."""
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, Path) else value


def dumps(values: Mapping[str, Any]) -> str:
    """The settings, then a table for each process, and last `set`, so that a line added at the end belongs to that."""
    settings, tables = plain(values), []
    if isinstance(listed := settings.get("physics"), list) and listed and all(map(_is_flat_table, listed)):
        tables += [f"[[physics]]\n{tomli_w.dumps(table)}" for table in settings.pop("physics")]
    if isinstance(entries := settings.get("set"), dict):
        tables.append("[set]\n" + "".join(_lines(name, entries[name]) for name in settings.pop("set")))
    return "\n".join([tomli_w.dumps(settings), *tables])


def _is_flat_table(value: Any) -> bool:
    return isinstance(value, dict) and not any(isinstance(each, dict | list) for each in value.values())


def _lines(name: str, value: Any, prefix: str = "") -> str:
    """An entry with dotted keys, OWNER.NAME = VALUE, as the command line has them. The library writes none."""
    if not isinstance(value, dict):
        return prefix + tomli_w.dumps({name: value})
    key = prefix + tomli_w.dumps({name: 0}).removesuffix(" = 0\n")
    return "".join(_lines(inner, each, f"{key}.") for inner, each in value.items()) or f"{key} = {{}}\n"

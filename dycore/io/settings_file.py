"""Settings as TOML text."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from dycore.errors import InputError, missing_file

MAX_BYTES = 1 << 20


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


def read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES} bytes")
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return loads(data.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except FileNotFoundError:
        raise missing_file(path) from None
    except UnicodeError:
        raise InputError(f"cannot read {path}: save it as UTF-8") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _plain(value) if isinstance(value, Mapping) else str(value) if isinstance(value, Path) else value
        for name, value in values.items()
    }


def dumps(values: Mapping[str, Any]) -> str:
    return tomli_w.dumps(_plain(values))

"""A user's own case or process, referred to as FILE.py or FILE.py:CLASS."""

import hashlib
import importlib.util
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from dycore.errors import DycoreError, InputError, missing_file, unknown

Base = TypeVar("Base")

_loading: list[Path] = []  # the files that are being imported


def _split(reference: str) -> tuple[str, str]:
    path, _, name = reference.rpartition(":")
    return (path, name) if path.endswith(".py") else (reference, "")


def is_reference(text: str) -> bool:
    return _split(text)[0].endswith(".py")


def class_name(reference: str) -> str:
    """The last part of FILE.py:CLASS."""
    return reference.rpartition(":")[2]


def reference(defined: type) -> str:
    """FILE.py:CLASS, or the bare name of a class that no file offers, such as one from a notebook."""
    file = getattr(sys.modules.get(defined.__module__), "__file__", None) or ""
    if file.endswith(".py") and defined.__qualname__ == defined.__name__:
        return f"{Path(file).resolve()}:{defined.__name__}"
    return defined.__name__


def refuse_run_while_loading() -> None:
    """A file that starts a run on import would start it inside the run that imports it."""
    if _loading:
        raise InputError(f'{_loading[-1]} starts a run on import; put that under if __name__ == "__main__":')


def _import(path: Path) -> ModuleType:
    script = sys.modules["__main__"]
    if (file := getattr(script, "__file__", None)) and Path(file).resolve() == path:
        return script  # which is running, and would start again
    name = f"_dycore_user_{hashlib.sha256(bytes(path)).hexdigest()[:16]}"
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None:
        raise missing_file(path)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it, as a script can
    _loading.append(path)
    try:
        # Compiled here, because importing would leave a __pycache__ in the user's folder.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except DycoreError:
        raise
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"cannot load {where}: {type(error).__name__}: {error}") from None
    finally:
        _loading.pop()
    return module


def load(reference: str, base: type[Base], noun: str, example: str) -> type[Base]:
    """The subclass of `base` that a reference names. Messages call it a `noun`, and give the `example` of a base."""
    file, name = _split(reference)
    path = Path(file).resolve()
    module = _import(path)
    defined = {
        found.__name__: found
        for found in vars(module).values()
        if inspect.isclass(found) and issubclass(found, base) and found.__module__ == module.__name__
    }
    if not defined:
        raise InputError(f"{path} defines no {noun}; it needs a subclass of {example}")
    if not name and len(defined) > 1:
        raise InputError(f"{path} defines {', '.join(defined)}; name one, as in {file}:{next(iter(defined))}")
    if name and name not in defined:
        raise unknown(f"{noun} in {path.name}", name, defined)
    return defined[name or next(iter(defined))]

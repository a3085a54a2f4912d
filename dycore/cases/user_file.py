"""A user's own case, referred to as FILE.py or FILE.py:CLASS."""

import importlib.util
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType

from dycore.equations.base import Case
from dycore.errors import DycoreError, InputError, missing_file, unknown

MODULE = "_dycore_user_case"


def _split(reference: str) -> tuple[str, str]:
    path, _, name = reference.rpartition(":")
    return (path, name) if path.endswith(".py") else (reference, "")


def is_reference(text: str) -> bool:
    return _split(text)[0].endswith(".py")


def reference(case: type[Case]) -> str:
    """FILE.py:CLASS, or the bare name of a class that no file offers, such as one from a notebook."""
    file = getattr(sys.modules.get(case.__module__), "__file__", None) or ""
    if file.endswith(".py") and case.__qualname__ == case.__name__:
        return f"{Path(file).resolve()}:{case.__name__}"
    return case.__name__


def refuse_run_while_loading() -> None:
    """A case file that starts a run on import would start it inside the run that imports it."""
    module = sys.modules.get(MODULE)
    if module and getattr(module, "__loading__", False):
        raise InputError(f'{module.__file__} starts a run on import; put that under if __name__ == "__main__":')


def _import(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(MODULE, path)
    if not path.is_file() or spec is None:
        raise missing_file(path)
    sys.modules[MODULE] = module = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it, as a script can
    vars(module)["__loading__"] = True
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
        del vars(module)["__loading__"]
    return module


def load(reference: str) -> type[Case]:
    file, name = _split(reference)
    path = Path(file).resolve()
    defined = {
        found.__name__: found
        for found in vars(_import(path)).values()
        if inspect.isclass(found) and issubclass(found, Case) and found.__module__ == MODULE
    }
    if not defined:
        raise InputError(f"{path} defines no case; it needs a subclass of one, such as dycore.ShallowWaterCase")
    if not name and len(defined) > 1:
        raise InputError(f"{path} defines {', '.join(defined)}; name one, as in {file}:{next(iter(defined))}")
    if name and name not in defined:
        raise unknown(f"case in {path.name}", name, defined)
    return defined[name or next(iter(defined))]

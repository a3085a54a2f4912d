"""Writing files so that a crash or a full disk loses nothing that was complete."""

import fcntl
import itertools
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dycore.errors import DycoreError, reason

# Room for headers and the small files.
SPARE_BYTES = 1 << 16


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in the errors of the system and of the NetCDF library."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise DycoreError(f"cannot write {path}: {reason(error)}") from None


def require_space(path: Path, size: int) -> None:
    """Refuse a write before it starts: an HDF5 file does not survive running out of space."""
    with writing(path):
        disk = shutil.disk_usage(path.parent)
    if disk.total and disk.free < size + SPARE_BYTES:  # some file systems report no size at all
        raise DycoreError(
            f"cannot write {path}: No space left on device ({(size + SPARE_BYTES) / 1e6:.2f} MB needed, "
            f"{disk.free / 1e6:.2f} MB free)"
        )


def try_space(path: Path, size: int) -> None:
    """Allocate the space and free it. A quota shows in no other way, and HDF5 crashes on meeting one."""
    with writing(path), path.open("wb") as file:
        path.unlink()
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size + SPARE_BYTES)


def obstacle(path: Path) -> str | None:
    """What keeps the system from reading a file. Only without one is a file that fails to open damaged."""
    try:
        with path.open("rb") as file:
            if file.read(4) == b"\x89HDF" and os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0"):
                try:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except OSError as error:
                    return f"HDF5 cannot lock it ({error.strerror}); set HDF5_USE_FILE_LOCKING=FALSE"
    except FileNotFoundError:
        return None
    except OSError as error:
        return error.strerror
    return None


def aside(path: Path) -> Path:
    """Where a file is written until it is complete."""
    return path.with_name(f"{path.name}.partial")


def variant(path: Path, word: str) -> Path:
    return path.with_name(f"{path.stem}.{word}{path.suffix}")


def damaged_name(path: Path) -> Path:
    """A free name under which to keep a file that a run cannot carry on."""
    numbered = (variant(path, f"damaged-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([variant(path, "damaged")], numbered) if not name.exists())


def damaged_versions(path: Path) -> list[Path]:
    """Every name that `damaged_name` may have given."""
    return [variant(path, "damaged"), *sorted(path.parent.glob(variant(path, "damaged-[0-9]*").name))]


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # not every file system can sync a folder
            raise
    finally:
        os.close(descriptor)


def replace_text(path: Path, text: str) -> None:
    partial = aside(path)
    with writing(path):
        try:
            partial.write_text(text, encoding="utf-8")
            sync(partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

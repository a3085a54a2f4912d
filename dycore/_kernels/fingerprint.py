"""Ties a checkout's builds to the sources that they were compiled from. setup.py runs this file too."""

from hashlib import sha256
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

# This file in a build's folder holds the fingerprint. Each version of Python has its own, as it has its own modules.
STAMP = f"sources{EXTENSION_SUFFIXES[0]}.sha256"


def fingerprint(checkout: Path) -> str:
    sources = [checkout / "setup.py", *sorted(checkout.glob("cython_kernels/*/[!.]*.p[xy][dx]"))]
    return sha256(b"".join(path.name.encode() + path.read_bytes() for path in sources)).hexdigest()

"""Frees a model's arrays as soon as it is done with.

Its parts refer to one another, so only Python's cycle collector can free them. That counts objects, not bytes, and
would let many large models pile up.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

WORTH_COLLECTING = 10e6  # bytes; a collection takes about as long as setting up a model of this size

_uncollected = 0.0


def note_closed(size: float) -> None:
    """Count a model of that many bytes, which nothing will use any more."""
    global _uncollected
    _uncollected += size


@contextmanager
def freeing_memory() -> Iterator[None]:
    """Free the models that are closed meanwhile, if they are large enough to matter."""
    global _uncollected
    yield
    if _uncollected >= WORTH_COLLECTING:
        _uncollected = 0.0
        gc.collect()

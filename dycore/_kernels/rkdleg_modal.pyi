from collections.abc import Sequence

from dycore.arrays import Floats

class Elements:
    def __init__(self, registers: Floats, traces: Floats, terms: Sequence[Floats | None],
                 tables: Sequence[Floats]) -> None: ...
    def advance(self, source: int, target: int, terms: tuple[tuple[int, float], ...], step: float, check: bool,
                start: int, stop: int) -> bool: ...
    def trace(self, source: int, check: bool, start: int, stop: int) -> bool: ...

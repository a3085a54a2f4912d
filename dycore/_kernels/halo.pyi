from collections.abc import Callable

from dycore.arrays import Floats, Integers

class ItemCopy:
    def __init__(self, routes: Integers, fields: int, nodes: int, field_stride: int, target_stride: int) -> None: ...
    def run(self, source: Floats, target: Floats) -> None: ...

class Exchange:
    pack: ItemCopy
    unpack: ItemCopy
    send_buffer: Floats
    receive_buffer: Floats
    seconds: float
    def begin(self, source: Floats) -> None: ...
    def end(self, target: Floats | None = None) -> None: ...
    def close(self) -> None: ...

class StarForestExchange(Exchange):
    def __init__(
        self, begin_function: int, end_function: int, forest: int, unit: int, buffer: int, operation: int
    ) -> None: ...

class SharedMemoryExchange(Exchange):
    def __init__(
        self,
        count: int,
        buffer: int,
        buffer_bytes: int,
        outgoing: int,
        outgoing_bytes: int,
        partner_counts: Integers,
        copies: Integers,
        progress: Callable[[], object],
    ) -> None: ...

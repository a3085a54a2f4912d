from dycore.arrays import Floats, Integers

lanes: int

class Remap:
    def __init__(self, cells: Integers, ring_starts: Integers, spans: Integers, scratch: Floats,
                 node_weights: Floats, hull: Floats) -> None: ...
    def apply(self, weights: Floats, amounts: Floats, ghosts: Floats, limiter: int = 0,
              bounds: Floats | None = None, air_before: Floats | None = None, air_ghosts: Floats | None = None,
              air_after: Floats | None = None) -> bool: ...

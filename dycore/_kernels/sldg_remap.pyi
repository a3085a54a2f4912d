from dycore.arrays import Floats, Integers

lanes: int

class Remap:
    def __init__(self, cells: Integers, line_starts: Integers, spans: Integers, scratch: Floats,
                 node_weights: Floats, hull: Floats) -> None: ...
    def apply(self, weights: Floats, tracer_mass: Floats, ghosts: Floats, limiter: int = 0,
              bounds: Floats | None = None, density_before: Floats | None = None, density_ghosts: Floats | None = None,
              density_after: Floats | None = None) -> bool: ...

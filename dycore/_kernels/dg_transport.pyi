from dycore.arrays import Floats, Integers

lanes: int

class Operator:
    def __init__(self, registers: Floats, ghosts: Floats, links: Integers, derivative: Floats, lift: float,
                 node_weights: Floats, with_density: bool, limiter: int, bounds: Floats) -> None: ...
    def advance(self, wind: Floats, source: int, target: int, terms: tuple[tuple[int, float], ...], step: float,
                check: bool, start: int, stop: int) -> bool: ...

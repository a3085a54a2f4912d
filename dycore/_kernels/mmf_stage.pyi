from dycore.arrays import Floats, Integers
from dycore.numerics.triangle import Element

lanes: int
EQUATIONS: dict[str, int]

class Operator:
    gravity: float
    def __init__(self, reference: Element, registers: Floats, fields: int, traces: Floats, trace_values: int,
                 links: Integers, metric: Floats, inverse_jacobian: Floats, spurious: Floats | None,
                 normals: Floats) -> None: ...
    def trace(self, equations: int, coefficients: Floats | None, source: int) -> None: ...
    def advance(self, equations: int, coefficients: Floats | None, source: int, target: int,
                terms: tuple[tuple[int, float], ...], step: float, check: bool, start: int, stop: int) -> bool: ...

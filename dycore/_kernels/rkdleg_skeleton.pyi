from dycore.arrays import Floats, Integers

lanes: int

class Skeleton:
    def __init__(self, kind: str, shear_damping: float, nodes: int, traces: Floats, offsets: Integers,
                 faces: Integers, vertices: Integers, rays: Floats) -> None: ...
    def solve(self, first_face: int, last_face: int, first_vertex: int, last_vertex: int) -> None: ...

from dycore.arrays import Floats, Integers
from dycore.grids.ghost_faces import GhostFaces

class Laplacian:
    def __init__(self, sources: Floats, source_ghosts: GhostFaces, slopes: Floats, slope_ghosts: GhostFaces,
                 metric: Floats, links: Integers, interior: int, derivative: Floats, outflow_weights: Floats,
                 half_lift: float, penalty: float) -> None: ...
    def add(self, source: int, scale: float, target: Floats, keep: float, outflow: Floats | None) -> None: ...

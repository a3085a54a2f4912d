from dycore.arrays import Floats

def damp(state: Floats, metric: Floats, delta_a: Floats, delta_b: Floats, analysis: Floats, polynomial: Floats,
         per_speed: float, most: float) -> None: ...

from dycore.arrays import Floats, Integers

lanes: int

def interpolate(groups: Integers, weights: Floats, values: Floats, further_weights: Floats | None,
                further_values: Floats | None, result: Floats) -> None: ...

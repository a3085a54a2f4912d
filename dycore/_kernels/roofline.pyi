from dycore.arrays import Floats

lanes: int
chains: int

def multiply_add(values: Floats, factor: float, term: float, rounds: int) -> None: ...
def triad(result: Floats, first: Floats, factor: float, second: Floats) -> None: ...

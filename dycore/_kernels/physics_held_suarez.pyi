from dycore.arrays import Floats

class HeldSuarez:
    def __init__(self, forcing: dict[str, float], layers: tuple[Floats, bool, float, float, float],
                 seconds: float) -> None: ...
    def __call__(self, cosine_squared: Floats, surface_pressure: Floats, temperature: Floats, warming: Floats,
                 slowing: Floats) -> None: ...

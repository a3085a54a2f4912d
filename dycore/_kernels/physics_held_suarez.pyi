from dycore.arrays import Floats

class HeldSuarez:
    def __init__(self, forcing: dict[str, float], stratosphere: tuple[float, float, Floats] | None,
                 layers: tuple[Floats, bool, bool, float, float, float], seconds: float) -> None: ...
    def __call__(self, maps: Floats, surface_pressure: Floats, temperature: Floats, warming: Floats,
                 slowing: Floats) -> None: ...

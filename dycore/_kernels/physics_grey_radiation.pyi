from collections.abc import Mapping

from dycore.arrays import Floats

def radiate(air: Mapping[str, float], optics: Mapping[str, float], seconds: float, sunlight: Floats,
            optical_depth: Floats, interfaces: Floats, surface_temperature: Floats, temperature: Floats,
            outgoing: Floats, absorbed: Floats, at_surface: Floats) -> None: ...

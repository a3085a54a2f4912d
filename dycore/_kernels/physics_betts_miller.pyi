from collections.abc import Mapping

from dycore.arrays import Floats

def convect(air: Mapping[str, float], seconds: float, relaxed: float, relative_humidity: float, pressure: Floats,
            interfaces: Floats, temperature: Floats, humidity: Floats, precipitation: Floats) -> None: ...

from collections.abc import Mapping

from dycore.arrays import Floats

def condense(air: Mapping[str, float], seconds: float, evaporates: bool, pressure: Floats, interfaces: Floats,
             temperature: Floats, humidity: Floats, precipitation: Floats) -> None: ...

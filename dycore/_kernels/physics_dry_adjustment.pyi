from collections.abc import Mapping

from dycore.arrays import Floats

def adjust(air: Mapping[str, float], pressure: Floats, interfaces: Floats, temperature: Floats) -> None: ...

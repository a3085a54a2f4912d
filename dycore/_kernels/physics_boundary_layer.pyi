from collections.abc import Mapping

from dycore.arrays import Floats

def survey(air: Mapping[str, float], roughness: float, pressure: Floats, interfaces: Floats, temperature: Floats,
           u: Floats, v: Floats, surface_temperature: Floats, geometry: Floats, exchange: Floats) -> None: ...
def mix(air: Mapping[str, float], seconds: float, inverse_capacity: float, geometry: Floats, exchange: Floats,
        lowest_pressure: Floats, interfaces: Floats, temperature: Floats, humidity: Floats, u: Floats, v: Floats,
        surface_temperature: Floats, sensible: Floats, evaporation: Floats, depths: Floats) -> None: ...

from collections.abc import Mapping

from dycore.arrays import Floats

def step(air: Mapping[str, float], choices: Mapping[str, float], seconds: float, pressure: Floats, interfaces: Floats,
         surface_temperature: Floats, temperature: Floats, humidity: Floats, u: Floats, v: Floats,
         precipitation: Floats, evaporation: Floats) -> None: ...
def relax(air: Mapping[str, float], climate: Mapping[str, float], depths: Floats, cosine_squared: Floats,
          pressure: Floats, temperature: Floats, u: Floats, v: Floats) -> None: ...

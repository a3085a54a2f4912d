from dycore.arrays import Floats

def step(seconds: float, warming: float, conserves: bool, hectopascals: Floats, densities: Floats, dry_masses: Floats,
         temperature: Floats, vapour: Floats, cloud: Floats, rain: Floats, precipitation: Floats) -> None: ...

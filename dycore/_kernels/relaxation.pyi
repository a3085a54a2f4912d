from dycore.arrays import Floats

def relax(state: Floats, inflow: Floats | None, depth_decay: float, inflow_seconds: float, wind_decay: float,
          added_mass_at_rest: bool) -> None: ...

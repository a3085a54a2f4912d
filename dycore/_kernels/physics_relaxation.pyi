from dycore.arrays import Floats

def relax(flow: Floats, inflow: Floats, depth_decay: float, inflow_seconds: float,
          added_mass_at_rest: bool) -> None: ...

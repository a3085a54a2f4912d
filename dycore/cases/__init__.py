"""The test cases, in a folder for each equation set.

To add one, subclass the set's case class in its folder, as shallow_water/williamson5.py does, and name it in CASES.
A case in the user's own FILE.py needs no entry (docs/own-case.md).
"""

from pkgutil import resolve_name
from typing import Any

from dycore import user_file
from dycore.equations.base import Case
from dycore.errors import unknown

CASES = {
    "williamson2": "shallow_water.williamson2:Williamson2",
    "williamson3": "shallow_water.williamson3:Williamson3",
    "williamson4": "shallow_water.williamson4:Williamson4",
    "williamson5": "shallow_water.williamson5:Williamson5",
    "williamson6": "shallow_water.williamson6:Williamson6",
    "galewsky": "shallow_water.galewsky:Galewsky",
    "lauter": "shallow_water.lauter:Lauter",
    "forced-vortex": "shallow_water.forced_vortex:ForcedVortex",
    "cross-polar": "shallow_water.cross_polar:CrossPolar",
    "smooth-mountain": "shallow_water.smooth_mountain:SmoothMountain",
    "gaussian-pulse": "shallow_water.gaussian_pulse:GaussianPulse",
    "lake-at-rest": "shallow_water.lake_at_rest:LakeAtRest",
    "hot-jupiter": "shallow_water.hot_jupiter:HotJupiter",
    "matsuno-gill": "shallow_water.matsuno_gill:MatsunoGill",
    "turbulence": "shallow_water.turbulence:Turbulence",
    "from-file": "shallow_water.from_file:FromFile",
    "baroclinic-wave": "hydrostatic.baroclinic_wave:BaroclinicWave",
    "held-suarez": "hydrostatic.held_suarez:HeldSuarez",
    "polvani-kushner": "hydrostatic.polvani_kushner:PolvaniKushner",
    "ullrich-wave": "hydrostatic.ullrich_wave:UllrichWave",
    "tropical-cyclone": "hydrostatic.tropical_cyclone:TropicalCyclone",
    "moist-held-suarez": "hydrostatic.moist_held_suarez:MoistHeldSuarez",
    "aquaplanet": "hydrostatic.aquaplanet:Aquaplanet",
    "resting-mountain": "hydrostatic.resting_mountain:RestingMountain",
    "from-analysis": "hydrostatic.from_analysis:FromAnalysis",
    "dcmip-1-1": "hydrostatic.dcmip11:Dcmip11",
    "williamson1": "transport.williamson1:Williamson1",
    "moving-vortices": "transport.moving_vortices:MovingVortices",
    "deformational": "transport.deformational:Deformational",
    "plane-rotation": "transport.plane_rotation:PlaneRotation",
    "plane-swirl": "transport.plane_swirl:PlaneSwirl",
    "burgers-steady": "scalar_law.burgers_steady:BurgersSteady",
    "burgers-curved": "scalar_law.burgers_steady:BurgersCurved",
    "burgers-jumps": "scalar_law.burgers_steady:BurgersJumps",
    "burgers-linear": "scalar_law.burgers_evolving:BurgersLinear",
    "burgers-wave": "scalar_law.burgers_evolving:BurgersWave",
    "burgers-foliated": "scalar_law.burgers_evolving:BurgersFoliated",
    "burgers-generic": "scalar_law.burgers_evolving:BurgersGeneric",
    "burgers-hemispheres": "scalar_law.burgers_evolving:BurgersHemispheres",
    "burgers-zonal": "scalar_law.burgers_evolving:BurgersZonal",
    "maxwell-mode": "maxwell.maxwell_mode:MaxwellMode",
    "maxwell-pulse": "maxwell.maxwell_pulse:MaxwellPulse",
}


def find(name: str) -> type[Case]:
    """The case that a name, FILE.py or FILE.py:CLASS stands for."""
    if user_file.is_reference(name):
        return user_file.load(name, Case, "case", "one, such as dycore.ShallowWaterCase")
    if name not in CASES:
        raise unknown("case", name, CASES)
    return resolve_name(f"{__name__}.{CASES[name]}")


def case_class(name: str) -> type[Any]:
    """The class of a built-in case, for your own case to subclass.

    Parameters
    ----------
    name : str
        A name from `dycore list`.

    Returns
    -------
    type
        A subclass of `ShallowWaterCase`, `PrimitiveCase` or another base of cases.

    Examples
    --------
    >>> class Tilted(dycore.case_class("held-suarez")):
    ...     def bottom(self, lon, lat):
    ...         return 500 * np.sin(lat)
    >>> dycore.run(Tilted, resolution=2, layers=4, steps=2, quiet=True).summary["status"]
    'finished'
    """
    return find(str(name))


def name_of(case: type[Case]) -> str:
    """The inverse of `find`, where there is one."""
    built_in = {f"{__name__}.{home}": name for name, home in CASES.items()}
    return built_in.get(f"{case.__module__}:{case.__qualname__}") or user_file.reference(case)

"""The built-in processes. Give a list of them, and of your own, to a run as `physics`.

Examples
--------
>>> from dycore import physics
>>> processes = [physics.HeldSuarez(cooling_days=20), physics.Sponge(pressure=3e4)]
>>> result = dycore.run("baroclinic-wave", physics=processes, resolution=2, layers=4, steps=2, quiet=True)
>>> list(result.summary["budget"]["energy"])
['change', 'sponge', 'held_suarez', 'dissipation', 'residual']
"""

from dycore.physics.age_of_air import AgeOfAir
from dycore.physics.betts_miller import BettsMiller
from dycore.physics.boundary_layer import BoundaryLayer
from dycore.physics.columns import Columns
from dycore.physics.condensation import Condensation
from dycore.physics.drag import Drag
from dycore.physics.dry_adjustment import DryAdjustment
from dycore.physics.grey_radiation import GreyRadiation
from dycore.physics.held_suarez import HeldSuarez
from dycore.physics.kessler import Kessler
from dycore.physics.ocean import SeaSurface, SlabOcean
from dycore.physics.polvani_kushner import PolvaniKushner
from dycore.physics.relaxation import Relaxation
from dycore.physics.simple_physics import MoistHeldSuarez, SimplePhysics
from dycore.physics.sponge import Sponge
from dycore.physics.stirring import Stirring
from dycore.physics.sympl_adapter import Sympl
from dycore.physics.terminator import Terminator

__all__ = [
    "AgeOfAir",
    "BettsMiller",
    "BoundaryLayer",
    "Columns",
    "Condensation",
    "Drag",
    "DryAdjustment",
    "GreyRadiation",
    "HeldSuarez",
    "Kessler",
    "MoistHeldSuarez",
    "PolvaniKushner",
    "Relaxation",
    "SeaSurface",
    "SimplePhysics",
    "SlabOcean",
    "Sponge",
    "Stirring",
    "Sympl",
    "Terminator",
]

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
from dycore.physics.columns import Columns
from dycore.physics.drag import Drag
from dycore.physics.held_suarez import HeldSuarez
from dycore.physics.polvani_kushner import PolvaniKushner
from dycore.physics.relaxation import Relaxation
from dycore.physics.sponge import Sponge
from dycore.physics.stirring import Stirring

__all__ = ["AgeOfAir", "Columns", "Drag", "HeldSuarez", "PolvaniKushner", "Relaxation", "Sponge", "Stirring"]

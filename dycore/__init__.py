"""An MPI-parallel dynamical core for the shallow-water and hydrostatic primitive equations on the sphere.

The names in `__all__` are the public interface; everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dycore.errors import DycoreError, InputError, SolutionError
from dycore.parallel import launch

if TYPE_CHECKING:
    from dycore import physics
    from dycore.cases import case_class
    from dycore.driver.model.interface import Model
    from dycore.driver.run import Result, restart, run
    from dycore.equations.hydrostatic import PrimitiveCase
    from dycore.equations.maxwell import MaxwellCase
    from dycore.equations.scalar_law import ScalarLawCase
    from dycore.equations.shallow_water import ShallowWaterCase
    from dycore.equations.transport import TransportCase
    from dycore.physics.process import Field, Process, Tracer

__version__ = "0.1.0"
__all__ = [
    "DycoreError",
    "Field",
    "InputError",
    "MaxwellCase",
    "Model",
    "PrimitiveCase",
    "Process",
    "Result",
    "ScalarLawCase",
    "ShallowWaterCase",
    "SolutionError",
    "Tracer",
    "TransportCase",
    "case_class",
    "physics",
    "restart",
    "run",
]

# Imported on first use, so that each command loads only what it needs.
_HOMES = {
    "MaxwellCase": "dycore.equations.maxwell",
    "PrimitiveCase": "dycore.equations.hydrostatic",
    "ScalarLawCase": "dycore.equations.scalar_law",
    "ShallowWaterCase": "dycore.equations.shallow_water",
    "TransportCase": "dycore.equations.transport",
    "Field": "dycore.physics.process",
    "Process": "dycore.physics.process",
    "Tracer": "dycore.physics.process",
    "case_class": "dycore.cases",
    "Model": "dycore.driver.model.interface",
    "Result": "dycore.driver.run",
    "restart": "dycore.driver.run",
    "run": "dycore.driver.run",
}

launch.avoid_file_locks()
if launch.detect().parallel:
    launch.limit_threads()


def __getattr__(name: str) -> object:
    if name == "physics":
        return import_module("dycore.physics")
    if name not in _HOMES:
        raise AttributeError(f"module 'dycore' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

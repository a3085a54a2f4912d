"""What is split from the dynamics of every scheme: a case's tendencies, drag, relaxation and stirring."""

from dycore.equations.base import Case
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.equations.tendencies import has_tendencies
from dycore.schemes.physics.relaxation import Relaxation, is_relaxed
from dycore.schemes.physics.stirring import Stirring
from dycore.schemes.physics.tendencies import TendencyCoupling
from dycore.schemes.protocol import Process, Scheme, SchemeOptions


def processes_of(scheme: Scheme[Case, SchemeOptions]) -> list[Process]:
    """From the outermost of the splitting to the innermost."""
    processes: list[Process] = [TendencyCoupling(scheme)] if has_tendencies(scheme.case) else []
    if isinstance(scheme.case, ShallowWaterCase) and is_relaxed(scheme.case):
        processes.append(Relaxation(scheme, scheme.case))
    if isinstance(scheme.case, ShallowWaterCase) and scheme.case.stirring_per_day:
        processes.append(Stirring(scheme, scheme.case))
    return processes

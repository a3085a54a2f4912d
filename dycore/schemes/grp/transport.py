"""Scheme grp for advection by a steady wind, which is a scalar law with a linear flux."""

from functools import cached_property, partial

import numpy as np

from dycore.arrays import Floats
from dycore.equations.tracers import initial_tracer
from dycore.equations.transport import TransportCase, has_stream_function, stream_function_at
from dycore.equations.wind_series import TimeFactors, WindSeries
from dycore.errors import InputError
from dycore.schemes.grp.base import GeometryPreservingFV
from dycore.schemes.grp.edges import Law
from dycore.schemes.protocol import Failure
from dycore.schemes.time_stepping import Step


class TransportGRP(GeometryPreservingFV[TransportCase]):
    @staticmethod
    def law(case: TransportCase) -> Law:
        if not (has_stream_function(case) and WindSeries(case, lambda time: np.zeros(1)).steady):
            raise InputError("scheme grp needs a wind with a stream_function and constant time_factors; try sldg")

        def potential(lon: Floats, lat: Floats) -> Floats:
            return stream_function_at(case, lon, lat, 0.0)[None] / case.radius**2

        return Law(potential, partial(initial_tracer, case), case.radius)

    @cached_property
    def _factors(self) -> tuple[TimeFactors, tuple[float, ...]]:
        factors = TimeFactors(self.case)
        return factors, factors.at(0.0)

    def _take_step(self, step: Step) -> Failure | None:
        """The wind is known to be steady only within the standard run."""
        case, (factors, first) = self.case, self._factors
        if factors.at(step.time()) != first:
            with self.world.together():  # all ranks meet the change in the same step
                raise InputError(
                    f"scheme grp needs a steady wind, but {type(case).__name__}.time_factors change on "
                    f"{case.time_label} {step.time() / case.seconds_per_day:.4g}; end the run before that, or try sldg"
                )
        return super()._take_step(step)

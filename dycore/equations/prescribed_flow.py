"""Transport in three dimensions by a given horizontal wind. The vertical motion follows from its divergence."""

from typing import ClassVar

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.equations import layered
from dycore.equations.base import Equations
from dycore.equations.layered import LayeredCase
from dycore.equations.tracers import initial_tracer
from dycore.numerics.column_sums import column_sum


def _exact_fields(case: "PrescribedFlowCase", lon: Floats, lat: Floats, time: float) -> Fields | None:
    pressure = case.vertical_grid.pressure(layered.initial_surface_pressure(case, lon, lat))
    if not time:
        return {"tracer": initial_tracer(case, lon, lat, pressure)}
    lon, lat = (np.broadcast_to(each, pressure.shape).ravel() for each in (lon, lat))
    lon, lat, origin = case.origin(lon, lat, pressure.ravel(), time)
    return {"tracer": np.broadcast_to(case.tracer(lon, lat, origin[None], 1), (1, len(lon))).reshape(pressure.shape)}


def _invariants(case: "PrescribedFlowCase", lon: Floats, lat: Floats, fields: Fields) -> Fields:
    air, of_tracers = layered.masses(case, fields)
    return {"mass": column_sum(air), **of_tracers}


PRESCRIBED_FLOW = Equations(
    name="transport in three dimensions",
    fields={"surface_pressure": layered.SURFACE_PRESSURE},
    main_field="tracer",
    error_fields={"tracer": ""},
    exact_fields=_exact_fields,
    invariants=_invariants,
    on_request={"pressure": layered.PRESSURE},
    in_columns=layered.IN_COLUMNS,
    adapted=layered.adapted,
    constants=layered.CONSTANTS,
)


class PrescribedFlowCase(LayeredCase):
    equations: ClassVar[Equations] = PRESCRIBED_FLOW

    def wind(self, lon: Floats, lat: Floats, pressure: Floats, time: float) -> tuple[Floats, Floats]:
        """The mean eastward and northward wind of each layer, from the interfaces' pressure as [interface, 1]."""
        raise NotImplementedError

    def origin(self, lon: Floats, lat: Floats, pressure: Floats, time: float) -> tuple[Floats, Floats, Floats]:
        """Where the air was at the start that is at these places at that time. It gives the exact tracers."""
        raise NotImplementedError

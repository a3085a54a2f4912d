import math
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, padded_length, pieces
from dycore.equations.evaluation import Evaluation
from dycore.equations.shallow_water import FLOW, RATES
from dycore.grids.protocol import Points
from dycore.parameters import not_negative
from dycore.physics.columns import Columns
from dycore.physics.process import Process

INFLOW = "inflow"  # the depth h changes at the rate inflow - h / tau


class Relaxation(Process):
    """Relaxation of the height of shallow water, and a steady source of mass.

    The case's methods `equilibrium_height` and `steady_source_pattern` give their shapes.

    Examples
    --------
    >>> cooling = dycore.physics.Relaxation(days=2, added_mass_at_rest=True)
    """

    days: Annotated[float, "e-folding time towards the equilibrium; 0: none", not_negative] = 10.0
    source_per_day: Annotated[float, "strength of the steady source, m per day"] = 0.0
    added_mass_at_rest: Annotated[bool, "mass from the relaxation and the source brings no momentum"] = False

    _needs: ClassVar = RATES
    _is_smooth: ClassVar = True
    _changes_air: ClassVar = True
    _fixed_names: ClassVar = (INFLOW,)

    def _rate(self, case: Any) -> float:
        return 1 / (self.days * case.seconds_per_day) if self.days else 0.0

    def _fixed_fields(self, case: Any, points: Points, state: Fields) -> Fields:
        inflow, gain = np.empty(len(points.lon)), partial(self._inflow_over_flat_bottom, case)
        for part in pieces(len(inflow)):
            found = points.represent(part, gain) if points.represent else gain(points.lon[part], points.lat[part])
            assert found is not None
            inflow[part] = found[INFLOW] - self._rate(case) * state["bottom"][part]
        return {INFLOW: inflow}

    def _inflow_over_flat_bottom(self, case: Any, lon: Floats, lat: Floats) -> Fields:
        at, inflow = Evaluation(case, lon, lat), np.zeros(len(lon))
        if self.days:
            given = at.optional("equilibrium_height", FLOW[:1]) or at.several("initial", FLOW)
            inflow += self._rate(case) * given["surface_height"]
        if self.source_per_day:
            inflow += self.source_per_day / case.seconds_per_day * at.one("steady_source_pattern")
        return {INFLOW: inflow}

    def apply(self, columns: Columns, seconds: float) -> None:
        rate, workspace = self._rate(columns.case), columns._workspace
        relax = partial(
            _kernels.physics_relaxation.relax,
            depth_decay=math.exp(-rate * seconds),
            inflow_seconds=-math.expm1(-rate * seconds) / rate if rate else seconds,
            added_mass_at_rest=self.added_mass_at_rest,
        )
        if (flow := columns._buffer.packed_flow()) is not None:
            if "arranged" not in workspace:
                workspace["arranged"] = columns._buffer.arranged(workspace[INFLOW]).reshape(len(flow), -1)
            relax(flow, workspace["arranged"])
            return
        count = len(columns.lon)
        rows = np.ones((1, len(RATES) + 1, padded_length(count)))
        rows[0, :, :count] = [*(columns[name] for name in RATES), workspace[INFLOW]]
        relax(rows, rows[:, -1])
        for name, row in zip(RATES, rows[0], strict=False):
            columns[name] = row[:count]

"""A process with a tracer and a kept field: dust that settles out of the air, and piles up on the ground.

dycore run baroclinic-wave --physics held-suarez,examples/fallout.py --set fallout.days=2 --latlon 2
"""

import numpy as np

import dycore


class Fallout(dycore.Process):
    """Dust falls out of every layer at the same rate."""

    days: float = 1.0
    fields = {  # noqa: RUF012
        "dust": dycore.Tracer("kg kg-1", initial=1e-6),
        "deposit": dycore.Field("kg m-2", layered=False, kept=True),
    }

    def apply(self, columns, seconds):
        lost = columns["dust"] * -np.expm1(-seconds / (86400 * self.days))
        columns["dust"] -= lost
        columns["deposit"] += columns.integral(lost)

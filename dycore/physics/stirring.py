import math
from typing import Annotated, Any, ClassVar

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.errors import InputError
from dycore.numerics.harmonics import WindField
from dycore.numerics.random_flow import band_around, random_stream_function
from dycore.parameters import not_negative, positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process

FEWEST_POINTS_PER_WAVE = 3


class Stirring(Process):
    """A random, non-divergent acceleration in a band of wavenumbers.

    Independent patterns stand at equal times, and the acceleration turns from one to the next with a constant variance.
    It depends on the seed and the time alone, so it is the same for any step, scheme, rank count and restart.

    Examples
    --------
    >>> stirring = dycore.physics.Stirring(per_day=5, wavenumber=24)
    """

    per_day: Annotated[float, "root-mean-square acceleration, m s-1 per day", not_negative] = 1.0
    wavenumber: Annotated[int, "total wavenumber at the centre of the band", positive] = 16
    bandwidth: Annotated[int, "the band reaches half of this to either side", not_negative] = 4
    days: Annotated[float, "time between independent patterns", positive] = 1.0
    seed: Annotated[int, "chooses the patterns", not_negative] = 0

    _needs: ClassVar = ("u", "v")
    _is_smooth: ClassVar = True

    def _check(self, case: Any, column_count: int) -> None:
        highest, around_equator = band_around(self.wavenumber, self.bandwidth)[-1], math.sqrt(math.pi * column_count)
        if FEWEST_POINTS_PER_WAVE * highest > around_equator:
            raise InputError(
                f"the stirring reaches wavenumber {highest}, which has fewer than {FEWEST_POINTS_PER_WAVE} "
                "points per wavelength; raise the resolution, or lower the stirring's wavenumber"
            )

    def apply(self, columns: Columns, seconds: float) -> None:
        workspace, time = columns._workspace, columns._buffer.time
        if workspace.get("time") != time:  # one step's second half shares its time with the next one's first
            workspace["time"], workspace["acceleration"] = time, self._acceleration(columns, time)
        columns._buffer.accelerate(workspace["acceleration"], seconds)

    def _acceleration(self, columns: Columns, time: float) -> Fields:
        passed, part = divmod(time / (self.days * columns.case.seconds_per_day), 1)
        known, numbers = columns._workspace.get("patterns", {}), (int(passed), int(passed) + 1)
        earlier, later = (known[number] if number in known else self._pattern(columns, number) for number in numbers)
        columns._workspace["patterns"] = dict(zip(numbers, (earlier, later), strict=True))
        angle = part * math.pi / 2
        u, v = math.cos(angle) * earlier + math.sin(angle) * later
        return {"u": u, "v": v}

    def _pattern(self, columns: Columns, number: int) -> Floats:
        band, size = band_around(self.wavenumber, self.bandwidth), self.per_day / columns.case.seconds_per_day
        # Counted from 1, because a trailing zero would give the flow of `turbulence` with the same seed.
        wind = WindField(random_stream_function(band, size, self.seed, number + 1))
        return np.array(wind(*columns._buffer.points[:2]))

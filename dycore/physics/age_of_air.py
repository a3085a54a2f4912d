from typing import Annotated, ClassVar

from dycore.parameters import positive
from dycore.physics.columns import Columns
from dycore.physics.process import Process, Tracer


class AgeOfAir(Process):
    """The mean time since the air was last near the ground, as the tracer `age_of_air`.

    Examples
    --------
    >>> clock = dycore.physics.AgeOfAir(source_sigma=0.9)
    """

    source_sigma: Annotated[float, "the age is zero below this level, and in the lowest layer", positive] = 0.7

    fields: ClassVar = {"age_of_air": Tracer("s")}
    _needs: ClassVar = ("surface_pressure",)

    def apply(self, columns: Columns, seconds: float) -> None:
        is_aloft = columns["pressure"] < self.source_sigma * columns["surface_pressure"]
        is_aloft[-1] = False
        columns["age_of_air"] = (columns["age_of_air"] + seconds) * is_aloft

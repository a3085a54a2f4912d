"""What the readers of hybrid levels share: the names that models give the coefficients, and the table as found."""

from typing import NamedTuple

from dycore.arrays import Floats

A_NAMES = r"a[ikph]?|hyai|pk|a_?half|vct_a"
B_NAMES = r"b[ikph]?|hybi|b_?half|vct_b"

# CAM and E3SM give A as a fraction of this pressure, in Pa, under the name hyai.
CAM_REFERENCE_PRESSURE = 1e5

MIDPOINTS_ADVICE = "give those of the interfaces, hyai and hybi"


class Table(NamedTuple):
    a: Floats  # in the file's unit
    b: Floats
    pascals: float | None  # in that unit, if the file shows it


def is_fraction(a: Floats) -> bool:
    """Whether an A without a unit can be relative to a reference pressure. cdo calls an A in Pa hyai too."""
    return bool(a.max(initial=0) <= 1)

import math
from typing import Annotated

from numpy.polynomial import Legendre

from dycore.arrays import Floats
from dycore.equations.maxwell import MaxwellCase, Wave, admittance, frequency, from_flow
from dycore.errors import InputError
from dycore.numerics import libm
from dycore.parameters import not_negative, positive

MAX_WAVENUMBER = 30  # beyond it, the Legendre series below loses too many digits


def _low_enough(wavenumber: int) -> None:
    if wavenumber > MAX_WAVENUMBER:
        raise ValueError(f"must be at most {MAX_WAVENUMBER}")


class MaxwellMode(MaxwellCase):
    """An electromagnetic mode of the sphere: one spherical harmonic, which travels east."""

    days = 5.0
    output_days = 0.5

    wavenumber: Annotated[int, "total wavenumber l", positive, _low_enough] = 3
    zonal_wavenumber: Annotated[int, "zonal wavenumber m, at most l; 0 gives a standing wave", not_negative] = 1

    def exact(self, lon: Floats, lat: Floats, time: float) -> Wave:
        n, m = self.wavenumber, self.zonal_wavenumber
        if m > n:
            raise InputError(f"zonal_wavenumber must be at most wavenumber, {n}, not {m}")
        # The associated Legendre function is cos^m times this polynomial of the sine.
        polynomial = Legendre.basis(n).deriv(m) * math.sqrt(math.factorial(n - m) / math.factorial(n + m))
        cos, sin, phase = libm.cos(lat), libm.sin(lat), m * lon - frequency(self, n) * time
        shape, size = polynomial(sin), admittance(self) / math.sqrt(n * (n + 1)) * libm.power(cos, m - 1.0)
        east = size * m * shape * libm.cos(phase)
        north = size * (cos * cos * polynomial.deriv()(sin) - m * sin * shape) * libm.sin(phase)
        return libm.power(cos, m) * shape * libm.cos(phase), *from_flow(self, east, north)

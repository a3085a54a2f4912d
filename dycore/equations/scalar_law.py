"""A scalar conservation law on the unit sphere, du/dt + div(n x grad h(x, u)) = 0, and the base of its cases."""

import math
from typing import Any, ClassVar

import numpy as np

from dycore.arrays import Floats
from dycore.equations.base import Case, Equations
from dycore.equations.evaluation import Evaluation
from dycore.errors import InputError
from dycore.fields import FieldInfo
from dycore.numerics.polynomial import MAX_DEGREE, Polynomial

POWERS = (1, 2, 3, 4, 5, 10, math.inf)


def potential_terms(case: "ScalarLawCase", lon: Floats, lat: Floats) -> Floats:
    """The coefficients of u, u^2 and so on, as [power, point]. A term without u moves nothing."""
    at = Evaluation(case, lon, lat)
    rule = f"{at.describe('potential')} must return a polynomial in u, of degree 1 to {MAX_DEGREE}"
    try:
        potential = at.call("potential", Polynomial(0.0, 1.0))
    except InputError as error:
        raise (InputError(f"{rule} ({error.__cause__})") if type(error.__cause__) is TypeError else error) from None
    if not isinstance(potential, Polynomial) or len(potential.coefficients) < 2:
        raise InputError(rule)
    return np.array([at.checked("potential", coefficient) for coefficient in potential.coefficients[1:]])


SCALAR_LAW = Equations(
    name="scalar conservation laws",
    fields={"scalar": FieldInfo("1", "scalar"), "tendency": FieldInfo("1", "rate of change of the scalar")},
    prognostic=("scalar",),
    main_field="scalar",
    error_fields={"scalar": ""},
    exact_fields=lambda case, lon, lat, time: Evaluation(case, lon, lat).optional("exact", ("scalar",), time),
    invariants=lambda case, lon, lat, fields: {"mass": fields["scalar"]},
    norms={f"norm_{power}": ("scalar", power) for power in POWERS} | {"tendency_norm_1": ("tendency", 1)},
)


class ScalarLawCase(Case):
    """Subclass this and define `potential` and `initial`. Annotated class attributes become parameters for --set.

    The methods get longitudes (0 to 2 pi) and latitudes in radians, as 1-D arrays, a part of the globe at a
    time. Each point's value depends on it alone. The sphere has radius 1, and time has no unit.
    """

    equations: ClassVar[Equations] = SCALAR_LAW
    has_units: ClassVar[bool] = False

    def potential(self, lon: Floats, lat: Floats, u: Any) -> Any:
        """h(x, u): a sum of functions of position times polynomials in `u`, written with + - * / and **."""
        return None

    def initial(self, lon: Floats, lat: Floats) -> Floats | float | None:
        """The scalar at the start; by default the exact one."""
        return self.exact(lon, lat, 0.0)

    def exact(self, lon: Floats, lat: Floats, time: float) -> Floats | float | None:
        """The scalar, at the times when it is known. The run then reports its errors."""
        return None

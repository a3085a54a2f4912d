"""The fields that follow from the prognostic ones in the same column, and the densities that have budgets."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dycore.arrays import Fields, Floats
from dycore.equations.base import Case, Density, Derivation, Equations
from dycore.equations.catalogue import Catalogue
from dycore.equations.tracers import mass_names
from dycore.numerics.column_sums import column_integral

# What a layer holds per unit area: in kg m-2 in an atmosphere, the depth in shallow water, and else the air density.
LAYER_MASS = "layer_mass"


def column_formulas(equations: Equations) -> dict[str, Derivation]:
    return {**equations.derived, **equations.in_columns}


class ColumnFields(dict[str, Floats]):
    """Fields that are loaded, or derived from one another, when they are first looked up."""

    def __init__(
        self, case: Case, lon: Floats, lat: Floats, given: Fields, load: Callable[[str], Fields] | None = None
    ) -> None:
        """`load` returns at least the named field, which has no formula."""
        super().__init__(given)
        self._case, self._lon, self._lat, self._load = case, lon, lat, load
        self._formulas = column_formulas(case.equations)

    def __missing__(self, name: str) -> Floats:
        if name in self._formulas:
            self[name] = self._formulas[name](self._case, self._lon, self._lat, self)
        elif self._load:
            self.update(self._load(name) | self)
        if name not in self:
            raise KeyError(name)
        return self[name]


def _tracer_mass(name: str, case: Any, fields: Fields) -> Floats:
    return column_integral(fields[LAYER_MASS], fields[name])


def tracer_densities(case: Case, catalogue: Catalogue) -> list[Density]:
    numbered, of_air = mass_names(case), case.equations.air_follows
    return [
        Density(numbered.get(name, f"{name}_mass"), (name, *of_air), partial(_tracer_mass, name))
        for name in catalogue.tracers
    ]


def budgeted_densities(case: Case, catalogue: Catalogue) -> list[Density]:
    of_processes = [density for entry in catalogue.values() for density in entry.densities]
    return [*case.equations.budgeted, *tracer_densities(case, catalogue), *of_processes]


def summed_densities(densities: list[Density], case: Case, fields: ColumnFields) -> Fields:
    """The density of each quantity, with its terms added up."""
    summed: Fields = {}
    for density in densities:
        values = density.formula(case, fields)
        summed[density.quantity] = summed[density.quantity] + values if density.quantity in summed else values
    return summed

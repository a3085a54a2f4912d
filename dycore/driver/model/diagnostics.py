"""Integrals, extremes and error norms of a solution, bitwise reproducible on any rank count."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dycore.arrays import Fields, Floats, pieces
from dycore.equations.base import Case, Density, Equations, Ratios
from dycore.equations.column_fields import ColumnFields, summed_densities
from dycore.equations.evaluation import Evaluation
from dycore.errors import InputError
from dycore.grids.protocol import Points
from dycore.numerics import libm
from dycore.parallel.reductions import ExactSum
from dycore.parallel.world import World

CANCELLED = 1e-9  # of the integral of a density's magnitude


@dataclass(frozen=True)
class Diagnostics:
    invariants: dict[str, float]
    extremes: dict[str, float]
    errors: dict[str, float]  # empty without an exact solution
    measures: dict[str, float]  # the equations' norms, and the case's own
    sizes: dict[str, float]  # the integrals of the invariants' magnitudes

    def drift(self, initial: dict[str, float]) -> dict[str, float]:
        return {
            name: _relative(self.invariants[name] - start, self._scale(name, start)) for name, start in initial.items()
        }

    def budget(self, initial: dict[str, float], terms: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        """Relative to the initial integrals. What the terms leave unexplained is the residual."""
        found = {}
        for name, parts in terms.items():
            change = self.invariants[name] - initial[name]
            whole = {"change": change, **parts, "residual": change - math.fsum(parts.values())}
            found[name] = {term: _relative(value, self._scale(name, initial[name])) for term, value in whole.items()}
        return found

    def _scale(self, name: str, start: float) -> float:
        """An integral whose parts cancel is measured against the integral of its magnitude."""
        return self.sizes[name] if 0 < abs(start) < CANCELLED * self.sizes[name] else abs(start)


def _relative(value: float, scale: float) -> float:
    """Absolute where there is nothing to compare with."""
    return value / scale if scale else value


def _norms(world: World, equations: Equations, points: Points, fields: Fields) -> dict[str, float]:
    def mean_power(values: Floats, power: float, scale: float) -> float:
        total = ExactSum()
        for part in pieces(len(values)):
            total.add(points.area[part] * libm.power(np.abs(values[part]) / scale, power))
        return total.total(world) / surface.total(world)

    norms, surface = {}, ExactSum()
    if equations.norms:
        surface.add(points.area)
    for name, (field, power) in equations.norms.items():
        # Relative to the largest value, so that no power overflows.
        (largest,) = map(float, world.max(np.abs(fields[field]).max(initial=0)))
        plain = power == math.inf or largest == 0
        norms[name] = largest if plain else largest * mean_power(fields[field], power, largest) ** (1 / power)
    return norms


def _measures(at: Evaluation, fields: Fields) -> Ratios:
    returned = at.call("measures", fields)
    if not isinstance(returned, Mapping) or not all(
        isinstance(pair, tuple | list) and len(pair) == 2 for pair in returned.values()
    ):
        raise InputError(
            f"{at.describe('measures')} must return a dict with a numerator and a denominator for each name"
        )
    for name in returned:
        if not (isinstance(name, str) and name.isprintable() and name and "," not in name):
            raise InputError(
                f"{at.describe('measures')} returns {name!r}, which cannot name a column of diagnostics.csv"
            )
    return {name: (_density(at, name, above), _density(at, name, below)) for name, (above, below) in returned.items()}


def _density(at: Evaluation, name: str, values: object) -> Floats:
    """A density of a measure, which may have layers."""
    layers = values.shape[:-1] if isinstance(values, np.ndarray) else ()
    return at.shaped(f"measures, for {name},", values, (*layers, len(at.lon)))


@np.errstate(over="ignore", invalid="ignore")  # the time loop reports a solution that has blown up
def measure(
    world: World, case: Case, points: Points, fields: Fields, time: float, budgeted: Sequence[Density] = ()
) -> Diagnostics:
    """The invariants are the equation set's, and any further quantities that have a budget.

    Errors are Williamson's normalised l1, l2 and maximum norms; plain ones for a field that should be zero.
    """
    equations = case.equations
    invariants: dict[str, ExactSum] = defaultdict(ExactSum)
    negative_parts: dict[str, ExactSum] = defaultdict(ExactSum)
    sums: dict[tuple[str, str, int], ExactSum] = defaultdict(ExactSum)
    ratios: dict[str, tuple[ExactSum, ExactSum]] = defaultdict(lambda: (ExactSum(), ExactSum()))
    layers = max(math.prod(values.shape[:-1]) for values in fields.values())
    surface = ExactSum()
    largest: dict[tuple[str, str], float] = defaultdict(float)

    def solution(lon: Floats, lat: Floats) -> Fields | None:
        return equations.exact_fields(case, lon, lat, time)

    with world.together():
        # Finer levels on other ranks may cover all of this one's points. It still takes part in every sum.
        for part in [*pieces(len(points.area), layers)] or [slice(0, 0)]:
            lon, lat, area = points.lon[part], points.lat[part], points.area[part]
            here = {name: values[..., part] for name, values in fields.items()}
            conserved = equations.invariants(case, lon, lat, here)
            further = [each for each in budgeted if each.quantity not in conserved]
            conserved |= summed_densities(further, case, ColumnFields(case, lon, lat, here))
            for name, density in conserved.items():
                invariants[name].add(weighted := area * density)
                negative_parts[name].add(weighted[weighted < 0])
            for name, densities in _measures(Evaluation(case, lon, lat), here).items():
                for total, density in zip(ratios[name], densities, strict=True):
                    total.add(area * density)
            if exact := points.represent(part, solution) if points.represent else solution(lon, lat):
                surface.add(area)
                for name in equations.error_fields:
                    for kind, size in (
                        ("error", np.abs(here[name] - exact[name])),
                        ("exact", np.abs(exact[name])),
                    ):
                        weight = area / math.prod(size.shape[:-1])  # layers count alike
                        sums[name, kind, 1].add(weight * size)
                        sums[name, kind, 2].add(weight * size * size)
                        largest[name, kind] = max(largest[name, kind], size.max(initial=0))

    errors: dict[str, float] = {}
    for name, prefix in equations.error_fields.items() if sums else ():
        l1, l2 = (
            sums[name, "error", p].total(world) / (sums[name, "exact", p].total(world) or surface.total(world))
            for p in (1, 2)
        )
        linf = _relative(*world.max(largest[name, "error"], largest[name, "exact"]))
        errors |= {f"{prefix}l1": l1, f"{prefix}l2": math.sqrt(l2), f"{prefix}linf": linf}
    main = fields[equations.main_field]
    negative_low, high = world.max(-main.min(initial=np.inf), main.max(initial=-np.inf))
    totals = {name: total.total(world) for name, total in invariants.items()}
    return Diagnostics(
        totals,
        {"min": float(-negative_low) + 0.0, "max": float(high) + 0.0},
        {name: float(value) for name, value in errors.items()},
        _norms(world, equations, points, fields)
        | {name: _relative(above.total(world), below.total(world)) for name, (above, below) in ratios.items()},
        {name: totals[name] - 2 * part.total(world) for name, part in negative_parts.items()},
    )

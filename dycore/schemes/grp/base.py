"""Scheme grp: the CFL limit, the checkpoint and the output."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Shapes, pieces, rounded_down, weighted
from dycore.equations.scalar_law import ScalarLawCase
from dycore.equations.transport import TransportCase
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.grids.reduced_latlon.bands import FEWEST_BANDS, Bands
from dycore.grids.reduced_latlon.decomposition import Rows
from dycore.grids.reduced_latlon.ghost_cells import Redistribution, band_traffic
from dycore.grids.reduced_latlon.grid import ReducedLatLonGrid
from dycore.parallel.world import World
from dycore.schemes.access import FieldAccess
from dycore.schemes.cost import CostModel
from dycore.schemes.grp.edges import Law
from dycore.schemes.grp.operator import Operator, state_names
from dycore.schemes.grp.options import INTEGRATORS, Options
from dycore.schemes.protocol import Failure, Problem, Scheme
from dycore.schemes.time_stepping import Step

# CFL numbers: the part of a cell that its waves leave in a step.
STABILITY_LIMIT = 1 + 1e-12
SAFE_COURANT_NUMBERS = (0.9, 0.5)  # by degree: these keep the solution within its bounds

SURVEYED_VALUES = 65  # between those bounds, for a flux whose speed is not linear in u
SLOWEST_RATE = 1e-30  # where nothing moves, any step will do

CaseT = TypeVar("CaseT", bound=ScalarLawCase | TransportCase)


class GeometryPreservingFV(Scheme[CaseT, Options]):
    options_type = Options
    degrees = range(2)
    default_degree = 1
    has_nodes = False

    grid: ReducedLatLonGrid

    def __init__(self, problem: Problem[CaseT, Options], world: World) -> None:
        super().__init__(problem, world)
        self._law, self._bands = self.law(problem.case), Bands(problem.resolution)
        rows = Rows(self._bands, world.rank, world.size)
        self._operator = Operator(problem, self.halos, rows, self._law)
        self._redistribution = Redistribution(self.halos, rows)
        self.grid = ReducedLatLonGrid(self._bands, world.rank, world.size, self._law.radius)
        self._cells, self._tile, self._names = self.grid.cells, rows.numbers, state_names(problem)

    @staticmethod
    @abstractmethod
    def law(case: CaseT) -> Law: ...

    @classmethod
    def cost(cls, problem: Problem[CaseT, Options]) -> CostModel:
        if problem.resolution < FEWEST_BANDS:
            raise InputError(f"scheme grp needs a resolution of at least {FEWEST_BANDS}, not {problem.resolution}")
        with np.errstate(all="ignore"):
            planes = 2 * cls.law(problem.case).degree - 1
        cells, fields = Bands(problem.resolution).total, len(state_names(problem))
        method = INTEGRATORS[problem.options.integrator].method
        bytes_per_point = 8 * (2 * planes + method.registers * fields) + 170 + 8 * fields
        traffic = partial(band_traffic, Bands(problem.resolution), fields)
        return CostModel(cells, cells, "cells", bytes_per_point, fields * cells, len(method.stages), traffic)

    def project(self) -> None:
        means, reach = np.empty(len(self._cells)), _kernels.grp_roots.reach
        with self.world.together(), np.errstate(all="ignore"):  # what is not finite is refused by name
            for part in pieces(len(means)):
                found = self._bands.means(self._cells[part], lambda lon, lat: {"": self._law.initial(lon, lat)})
                assert found is not None
                means[part] = found[""]
            if (beyond := ~(np.abs(means) < reach)).any():
                where = self.grid.describe_point(int(beyond.argmax()))
                raise InputError(f"the initial state is beyond {reach:g} in size at {where}")
        self._operator.start(self._redistribution.to_tile(means))
        self._survey()
        self._collect()

    def restore(self, state: Fields) -> None:
        for field, name in enumerate(self._names):
            self._operator.put(self._redistribution.to_tile(state[name]), field)
        self._survey()
        self._collect()

    def state_shapes(self) -> Shapes:
        return dict.fromkeys(self._names, (len(self._cells),))

    def state(self) -> Fields:
        return self._collected or {name: self._operator.get(field) for field, name in enumerate(self._names)}

    def _collect(self) -> None:
        """Called after each change, because `state` must not communicate."""
        to_range, names = self._redistribution.to_range, self._names if self._redistribution.is_needed else ()
        self._collected = {name: to_range(self._operator.get(field)) for field, name in enumerate(names)}

    def _describe(self, cell: int) -> str:
        """Where a cell of the tile lies."""
        lon, lat = self._bands.centres(*self._bands.cells(self._tile[[cell]]))
        return sphere.describe_place(lon.item(), lat.item())

    def _survey(self) -> None:
        """By the maximum principle, no later state is faster than the fastest value between the present bounds."""
        means = self._operator.get()
        negative_low, high = self.world.max(-means.min(), means.max())
        values = np.linspace(-negative_low, high, 2 if self._law.degree <= 2 else SURVEYED_VALUES)
        (self._fastest,) = self.world.max(max(SLOWEST_RATE, *map(self._operator.fastest, values)))

    def stable_step(self, cfl: float | None) -> float:
        return (cfl or SAFE_COURANT_NUMBERS[self.problem.degree]) / self._fastest

    def check_step(self, dt: float) -> None:
        rate = self._operator.fastest()
        worst = int(self._operator.rates().argmax())
        negative_rate, _, where = self.world.min((-rate, self._tile[worst], self._describe(worst)))
        with self.world.together():
            if -negative_rate * dt > STABILITY_LIMIT:
                safe = rounded_down(self.stable_step(None))
                raise InputError(
                    f"a step of {dt:.6g} breaks the stability limit: the CFL number is {-negative_rate * dt:.3g} "
                    f"at {where}, and must be at most 1; the longest safe step is --dt {safe:g}"
                )

    def advance(self, steps: range, dt: float, fraction: float = 1.0, offset: float = 0) -> None:
        super().advance(steps, dt, fraction, offset)
        self._note(self._too_fast(steps.stop, dt))
        self._collect()

    def _take_step(self, step: Step) -> Failure | None:
        self._operator.cycle.take_step(step, self._operator.take_stage)
        # With a longer step than the safe one, the solution may yet carry fast values into small cells.
        watched = step.dt > 1.000001 * self.stable_step(None) and not self.failure
        return self._too_fast(step.number + 1, step.dt) if watched else None

    def _too_fast(self, step: int, dt: float) -> Failure | None:
        if not self._operator.fastest() * dt > STABILITY_LIMIT:
            return None
        courant = dt * self._operator.rates()
        cell = int((courant > STABILITY_LIMIT).argmax())
        finite = np.isfinite(courant[cell])
        what = "the CFL number rose above the stability limit of 1" if finite else "the solution is not finite"
        return Failure(step, int(self._tile[cell]), what, self._describe(cell))

    @cached_property
    def access(self) -> FieldAccess:
        return FieldAccess(self._prognostic_fields, self._add_to_fields)

    def _prognostic_fields(self) -> Fields:
        return {self.case.equations.main_field: self._redistribution.to_range(self._operator.get())}

    def _add_to_fields(self, increments: Fields, weight: float) -> None:
        (change,) = weighted(increments, [self.case.equations.main_field], weight, (len(self._cells),))
        self._operator.put(self._operator.get() + self._redistribution.to_tile(change))
        self._survey()
        self._collect()

    def fields(self) -> Fields:
        name = self.case.equations.main_field
        # Now, because sampling must not communicate.
        self.grid.slopes[name] = np.array([self._redistribution.to_range(slopes) for slopes in self._operator.slopes()])
        return self._prognostic_fields()

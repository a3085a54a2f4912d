"""Scheme grp: how long a step may be, and what a run sees of the state."""

from decimal import ROUND_DOWN, Context

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Mask, pieces
from dycore.equations.scalar_law import SCALAR_LAW
from dycore.equations.transport import TRANSPORT
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.grids.mesh import Mesh, Points
from dycore.grids.reduced_latlon.bands import FEWEST_BANDS, ReducedGrid
from dycore.grids.reduced_latlon.decomposition import Rows
from dycore.grids.reduced_latlon.ghost_cells import band_traffic
from dycore.parallel.partition import Partition, Traffic
from dycore.parallel.world import World
from dycore.schemes.grp.laws import law_of
from dycore.schemes.grp.operator import Operator, state_names
from dycore.schemes.grp.options import INTEGRATORS, Options
from dycore.schemes.protocol import Failure, Problem, Scheme, Size

# Courant numbers: the part of a cell that its waves leave in a step.
STABILITY_LIMIT = 1 + 1e-12
SAFE_COURANT_NUMBERS = (0.9, 0.5)  # by degree: these keep the solution within its bounds

SURVEYED_VALUES = 65  # between those bounds, for a flux whose speed is not linear in u
SLOWEST_RATE = 1e-30  # where nothing moves, any step will do


class GeometryPreservingFV(Scheme):
    """Second-order finite volumes for scalar laws with shocks, on a reduced lat-lon grid (Beljadid et al. 2016)."""

    equations = (SCALAR_LAW, TRANSPORT)
    Options = Options
    degrees = range(2)
    default_degree = 1

    def __init__(self, problem: Problem, world: World) -> None:
        super().__init__(problem, world)
        self._law, self._grid = law_of(problem.case), ReducedGrid(problem.resolution)
        rows = Rows(self._grid, world.rank, world.size)
        self._cells, self._names = rows.cells, state_names(problem)
        self._operator = Operator(problem, self.halos, rows, self._law)
        band, column = self._grid.cells(np.arange(self._cells.start, self._cells.stop))
        self.points = Points(
            *self._grid.centres(band, column),
            self._law.radius**2 * self._grid.areas(band),
            lambda part, function: self._grid.means(self._cells[part], function),
        )

    @classmethod
    def size(cls, problem: Problem) -> Size:
        if problem.resolution < FEWEST_BANDS:
            raise InputError(f"scheme grp needs a resolution of at least {FEWEST_BANDS}, not {problem.resolution}")
        with np.errstate(all="ignore"):
            planes = 2 * law_of(problem.case).degree - 1
        cells, fields = ReducedGrid(problem.resolution).total, len(state_names(problem))
        method = INTEGRATORS[problem.options.integrator].method
        bytes_per_point = 8 * (2 * planes + method.registers * fields) + 160
        return Size(cells, cells, "cells", bytes_per_point, fields * cells, len(method.stages))

    @classmethod
    def traffic(cls, problem: Problem, ranks: int) -> Traffic:
        return band_traffic(ReducedGrid(problem.resolution), ranks, len(state_names(problem)))

    def project(self) -> None:
        means, reach = np.empty(len(self._cells)), _kernels.grp_roots.reach
        with self.world.together(), np.errstate(all="ignore"):  # what is not finite is refused by name
            for part in pieces(len(means)):
                found = self._grid.means(self._cells[part], lambda lon, lat: {"": self._law.initial(lon, lat)})
                assert found is not None
                means[part] = found[""]
            if (beyond := ~(np.abs(means) < reach)).any():
                raise InputError(f"the initial state is beyond {reach:g} in size at {self._place(beyond.argmax())}")
        self._operator.start(means)
        self._survey()

    def restore(self, state: Fields) -> None:
        for field, name in enumerate(self._names):
            self._operator.put(state[name], field)
        self._survey()

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(self._names, (len(self._cells),))

    def state(self) -> Fields:
        return {name: self._operator.get(field) for field, name in enumerate(self._names)}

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
        worst = self._operator.rates().argmax()
        negative_rate, _, place = self.world.min((-rate, self._cells[worst], self._place(worst)))
        with self.world.together():
            if -negative_rate * dt > STABILITY_LIMIT:
                safe = Context(prec=3, rounding=ROUND_DOWN).create_decimal(self.stable_step(None))
                raise InputError(
                    f"a step of {dt:.6g} breaks the stability limit: the Courant number is {-negative_rate * dt:.3g} "
                    f"at {place}, and must be at most 1; the longest safe step is --dt {float(safe):g}"
                )

    def advance(self, steps: range, dt: float, fraction: float = 1.0) -> None:
        operator, length = self._operator, fraction * dt
        # With a longer step than the safe one, the solution may yet carry fast values into small cells.
        watched = dt > 1.000001 * self.stable_step(None)
        for step in steps:
            if not self._law.holds_at(step * dt):
                self._refuse_changed_wind(step * dt)
            operator.step(length)
            if (watched or step == steps[-1]) and not self.failure and operator.fastest() * dt > STABILITY_LIMIT:
                self.failure = self._failure(step + 1, dt)

    def _refuse_changed_wind(self, time: float) -> None:
        case = self.problem.case
        with self.world.together():  # all ranks meet the change in the same step
            raise InputError(
                f"scheme grp needs a steady wind, but {type(case).__name__}.time_factors change on "
                f"{case.time_label} {time / case.seconds_per_day:.4g}; end the run before that, or try sldg"
            )

    def _failure(self, step: int, dt: float) -> Failure:
        courant = dt * self._operator.rates()
        cell = (courant > STABILITY_LIMIT).argmax()
        finite = np.isfinite(courant[cell])
        what = "the Courant number rose above the stability limit of 1" if finite else "the solution is not finite"
        return Failure(step, self._cells[cell], what, self._place(cell))

    def _place(self, cell: np.intp) -> str:
        return sphere.describe_place(self.points.lon[cell], self.points.lat[cell])

    def fields(self) -> Fields:
        self._slopes = self._operator.slopes()  # for `sample`, which cannot ask the neighbours
        equations = self.problem.case.equations
        fields = {equations.main_field: self._operator.get()}
        return fields | {"tendency": self._operator.tendency()} if equations is SCALAR_LAW else fields

    def owns(self, lon: Floats, lat: Floats) -> Mask:
        numbers, _, _ = self._grid.locate(lon, lat)
        return (self._cells.start <= numbers) & (numbers < self._cells.stop)

    def sample(self, fields: Fields, lon: Floats, lat: Floats) -> Fields:
        numbers, east, north = self._grid.locate(lon, lat)
        cells = numbers - self._cells.start
        sampled = {name: values[cells] for name, values in fields.items()}
        sampled[self.problem.case.equations.main_field] += (
            east * self._slopes[0, cells] + north * self._slopes[1, cells]
        )
        return sampled

    def mesh(self) -> Mesh:
        return self._grid.mesh(self._cells, Partition(self._grid.vertices, self.world.size).range_of(self.world.rank))

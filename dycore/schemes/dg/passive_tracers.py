"""Passive tracers in shallow water: one semi-Lagrangian step, in the mean wind, per several dynamics steps."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from dycore import _kernels
from dycore.arrays import Fields, Floats, Shapes, aligned_zeros
from dycore.equations.shallow_water import ShallowWaterCase
from dycore.equations.tracers import AIR
from dycore.errors import SolutionError
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.parallel.halo import Halo, Halos
from dycore.schemes.advection.splitting import Splitting
from dycore.schemes.advection.tracers import INCONSISTENT, LimiterName, TracerMass, Tracers
from dycore.schemes.dg.operator import PackedOperator
from dycore.schemes.protocol import Failure


def _by_field(packed: Floats) -> Floats:
    return packed.reshape(*packed.shape[:2], -1)


class MeanWind:
    """The wind averaged over steps: `start`, then `add` after each. Its only state is the packed `total`. Local."""

    def __init__(self, grid: CubedSphereGrid, operator: PackedOperator, radius: float) -> None:
        self._operator, self._kernels, packs = operator, _kernels.dg_mean_wind, operator.packs
        elements, n, _ = grid.shape
        self.total, self._metric = (aligned_zeros(len(packs), fields, n, n, packs.lanes) for fields in (2, 4))
        # From covariant components to elements a second.
        (east, north), scale = grid.gradients().swapaxes(0, 1), 2 * grid.half_width * radius
        for field, (a, b) in enumerate([(0, 0), (0, 1), (1, 1)]):
            packs.scatter(scale * (east[a] * east[b] + north[a] * north[b]), self._metric[:, field])
        packs.scatter(grid.jacobian(), self._metric[:, 3])
        self._elements = np.full((len(packs), packs.lanes), -1)
        self._elements[packs.pack, packs.lane] = np.arange(elements)
        self._wind, self._air = np.empty((elements, 2, n, n)), np.empty((elements, n * n))

    def start(self) -> None:
        self._kernels.add(_by_field(self.total), _by_field(self._operator.now), True)

    def add(self) -> None:
        self._kernels.add(_by_field(self.total), _by_field(self._operator.now), False)

    def over(self, steps: float) -> tuple[Floats, Floats]:
        """The wind as [element, axis, j, i], and the present J h. The next call overwrites both."""
        total, state, metric = map(_by_field, (self.total, self._operator.now, self._metric))
        self._kernels.unpack(total, state, metric, 1 / steps, self._elements, _by_field(self._wind), self._air)
        return self._wind, self._air

    def fastest(self, wave_speed: float) -> float:
        """The greater of twice the present wind and the wave speed, in elements per second. Overwrites `total`."""
        self.start()
        self.add()
        return max(2 * np.abs(self.over(1)[0]).max(), wave_speed * self._metric[:, :3].max())


class MassFixer:
    """The mass-consistency fixer: makes the advected air mass equal the depth, locally and conserving tracer mass.

    The sweeps and the dynamics move slightly different masses through each face. The fixer moves the difference,
    with the mean mixing ratio of the element that it leaves. Every method is MPI-collective.
    """

    def __init__(self, halos: Halos, mass: TracerMass) -> None:
        self._mass, self._kernels = mass, _kernels.dg_mass_fixer
        grid, beyond = mass.grid, mass.grid.domain.neighbours()
        self._halo = Halo(halos, beyond.rank, beyond.block, len(grid.domain), mass.slots)
        self._neighbour = self._halo.local_indices(len(grid.domain))
        self._ratios = np.empty((len(grid.domain) + len(self._halo.received), mass.slots))
        self._halo.unpack_to(mass.slots * np.arange(len(grid.domain), len(self._ratios)))

    def __call__(self, depth: Floats, outflow: Floats) -> int | None:
        """`depth` is J h, as [element, node]. `outflow` is the dynamics' mass flux less the sweeps'.

        Returns the first element, if any, where the two are so far apart that the result means nothing.
        """
        mass, weights = self._mass, self._mass.grid.mean_weights
        elements, groups, _, width = mass.values.shape
        air, ratios = mass.air.reshape(elements, -1), self._ratios.reshape(-1, groups, width)
        unsound = self._kernels.first_unsound(weights, air, outflow)
        self._kernels.mean_ratios(mass.values, weights, air, ratios)
        self._halo.begin(ratios)
        self._halo.end(ratios)
        limits = mass.tracers.limiter, mass.bounds()
        self._kernels.fix_mass(mass.values, weights, air, depth, ratios, self._neighbour, outflow, *limits)
        return unsound


@dataclass
class Clock:
    fastest: float = 0.0  # elements a second: the wind that the halos are deep enough for
    steps: float = 0.0  # of the dynamics since the tracers last moved
    seconds: float = 0.0


class PassiveTracers:
    """Call `before_step` and `after_step` around each dynamics step. All but the state's methods are collective."""

    def __init__(
        self,
        case: ShallowWaterCase,
        halos: Halos,
        operator: PackedOperator,
        limiter: LimiterName,
        interval: int,
        cfl: float,
    ) -> None:
        """The tracers step once in `interval` steps of the dynamics, which is safe up to `cfl`."""
        self._cfl = cfl
        self._halos, self._world, self._operator, self._interval = halos, halos.world, operator, interval
        self._grid = grid = operator.grid
        self._tracers = Tracers(case, grid, halos.world, limiter, with_air=True)
        self._mass = TracerMass(grid, self._tracers)
        self._fixer = MassFixer(halos, self._mass)
        self._splitting: Splitting | None = None  # made later: the halo depth depends on the step
        self._wind, self._clock = MeanWind(grid, operator, case.radius), Clock()
        self._number = 0  # of the dynamics' last step, for the report of a failure
        self._outflow = operator.accumulate_outflow()

    def project(self, wave_speed: float) -> None:
        """Call this after the dynamics' state is set."""
        self._tracers.project(self._mass, self._operator.get("depth"))
        self._clock = Clock(*self._world.max(self._wind.fastest(wave_speed)))
        self._start_interval()

    def state_shapes(self) -> Shapes:
        elements, n, _ = self._grid.shape
        own = {"wind_sum": (elements, 2, n, n), "outflow": (elements, 4), "tracer_clock": (3 * self._world.is_root,)}
        return self._tracers.state_shapes() | own

    def state(self) -> Fields:
        gather = self._operator.packs.gather
        return self._tracers.state(self._mass) | {
            "wind_sum": gather(self._wind.total),
            "outflow": gather(self._outflow),
            "tracer_clock": np.array(astuple(self._clock) * self._world.is_root),
        }

    def restore(self, state: Fields) -> None:
        self._tracers.restore(self._mass, state)
        self._operator.packs.scatter(state["wind_sum"], self._wind.total)
        self._operator.packs.scatter(state["outflow"], self._outflow)
        self._clock = Clock(*self._world.broadcast(state["tracer_clock"].tolist()))

    def add(self, increments: Fields, weight: float) -> Failure | None:
        """Add to the mixing ratios of any tracers among these fields, once they have caught up with the dynamics."""
        if not increments.keys() & self._tracers.names:
            return None
        failure = self._catch_up(self._number)
        self._tracers.add(self._mass, increments, weight)
        return failure

    def before_step(self, number: int, length: float) -> Failure | None:
        """The mean wind assumes equal steps, so one of another length starts a new interval."""
        clock = self._clock
        return None if math.isclose(clock.seconds, clock.steps * length, rel_tol=1e-12) else self._catch_up(number)

    def after_step(self, number: int, length: float) -> Failure | None:
        self._wind.add()
        self._number = number
        self._clock.steps += 1
        self._clock.seconds += length
        return self._catch_up(number) if self._clock.steps >= self._interval else None

    def _catch_up(self, number: int) -> Failure | None:
        """Bring the tracers to the time of the dynamics, which has taken that many steps."""
        failure = self._advect(number) if self._clock.steps else None
        self._start_interval()
        return failure

    def fields(self) -> Fields:
        """The tracers at the dynamics' time. The state is put back, so that output does not change the solution."""
        if not self._clock.steps:
            return self._ratios()
        mass = self._mass
        behind = mass.values.copy(), mass.air.copy()
        failure = self._advect(0)
        with self._world.together():
            if failure:
                raise SolutionError(f"{failure.what} at an output, {failure.where}; try a smaller tracer_steps")
        fields = self._ratios()
        mass.values[:], mass.air[:] = behind
        return fields

    def _ratios(self) -> Fields:
        fields = self._tracers.fields(self._mass)
        del fields[AIR]  # it is the depth
        return fields

    def _start_interval(self) -> None:
        self._clock.steps = self._clock.seconds = 0.0
        self._outflow[:] = 0
        self._wind.start()

    def _advect(self, number: int) -> Failure | None:
        clock, operator = self._clock, self._operator
        if self._splitting is None:
            # Where the step was shortened for a faster flow, the wind may take up half of its CFL number.
            courant = self._interval * max(clock.fastest * clock.seconds / clock.steps, self._cfl / 2)
            self._splitting = Splitting(self._halos, self._mass, min(courant, self._grid.domain.resolution))
        with np.errstate(all="ignore"):  # the dynamics reports its own failure
            (wind, depth), swept = self._wind.over(clock.steps), np.zeros((self._grid.shape[0], 4))
            self._splitting.trace_back(wind, clock.seconds)
            failure = self._splitting.step(number, swept)
            inconsistent = self._fixer(depth, operator.packs.gather(self._outflow) - swept)
        failures = (
            failure,
            None if inconsistent is None else self._tracers.failure_at(inconsistent, number, INCONSISTENT),
        )
        return min(filter(None, failures), default=None)

"""The stepper: explicit Runge-Kutta stages of the unchanged dynamics, each followed by the wave filter."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.equations.hydrostatic import PrimitiveCase
from dycore.numerics import libm
from dycore.numerics.runge_kutta import LONG_STEP_METHOD, Stage
from dycore.parallel.halo import Halos
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.steppers.long.bound import laplacian_bound
from dycore.schemes.dg.steppers.long.design import DEFAULT_SLOWING, MOST_SLOWING, WARMTH, FilterDesign, capped_modes
from dycore.schemes.dg.steppers.long.series import filter_series
from dycore.schemes.dg.steppers.long.wave_filter import WaveFilter
from dycore.schemes.time_stepping import Step

LARGEST_PHASE = 3.5  # of a wave in one step; the method is stable up to 3.66
WIND_WEIGHT = 0.4  # in the speed that limits the step, beside the waves'
VERTICAL_COURANT_NUMBER = 2.5
STEPS_BETWEEN_CHECKS = 4  # a check costs about one evaluation
TYPICAL_TEMPERATURE = 290.0
UNSTABLE_FADING = 1 / 8  # without it, the upwinding near the ground is too stiff for these steps


def filter_exchanges(case: PrimitiveCase, cap: float | None) -> float:
    """About how many halo exchanges the filter adds to an evaluation, before the initial temperature is known."""
    lamb_speed = math.sqrt(case.gas_constant * TYPICAL_TEMPERATURE / (1 - case.vertical_grid.gas.kappa))
    slowing = min(lamb_speed / cap, MOST_SLOWING) if cap else DEFAULT_SLOWING
    stages = len(LONG_STEP_METHOD.stages)
    return 2 * len(filter_series(slowing)) * (stages + 1) / stages


class LongStepper:
    """Call `start` or `restore` before anything but the state's shapes. Every method is MPI-collective."""

    order = LONG_STEP_METHOD.order
    safe_cfl = 1.0  # so a CFL number is a fraction of the longest safe step

    design: FilterDesign
    coriolis = 0.0  # the largest Coriolis parameter, times the radius

    def __init__(self, operator: HydrostaticOperator, halos: Halos, case: PrimitiveCase, stored: Shapes) -> None:
        """`stored` has the global shapes of the checkpoint, in a restart."""
        self._operator, self._halos, self._case, self._stored = operator, halos, case, stored
        # Whether the modal wind is that which the last step left, so that any change since then is to be filtered.
        self._follows_step = False

    def start(self, bottom: Floats, warmest: float, cap: float | None) -> None:
        """`warmest` is the largest mean temperature of a column."""
        temperature = WARMTH * warmest
        with self._operator.world.together():
            cap, modes = capped_modes(self._case.vertical_grid, temperature, cap)
        bound = laplacian_bound(self._operator, self._halos, self._density(bottom, temperature))
        self._build(bottom, FilterDesign.of_modes(temperature, cap, bound, modes))

    def _density(self, bottom: Floats, temperature: float) -> Floats:
        return libm.exp(-self._case.gravity / (self._case.gas_constant * temperature) * bottom)

    def _build(self, bottom: Floats, design: FilterDesign) -> None:
        self.design, self._working = design, self._operator.twin or self._operator
        self._filter = WaveFilter(self._working, self._halos, self._density(bottom, design.temperature), design)

    @property
    def _modal_wind(self) -> Floats:
        return self._filter.modal_wind[self._working.cycle.current]

    def state_shapes(self) -> Shapes:
        if hasattr(self, "design"):
            return {name: values.shape for name, values in self.state().items()}
        world, (elements, n, _) = self._operator.world, self._operator.grid.shape
        modes = self._stored.get("long_step_left", (0,))[0]
        own = {"modal_wind": (elements, modes, 2, n, n), "long_step_follows": shape_of_numbers(world, 1)}
        return FilterDesign.stored_shapes(world, self._stored) | own

    def state(self) -> Fields:
        world, modal_wind = self._operator.world, self._working.packs.gather(self._modal_wind)
        own = {"modal_wind": modal_wind, "long_step_follows": stored_numbers(world, [self._follows_step])}
        return self.design.state(world) | own

    def restore(self, bottom: Floats, state: Fields) -> None:
        world = self._operator.world
        if not hasattr(self, "design"):  # it never changes
            self._build(bottom, FilterDesign.restored(world, state))
        self._working.packs.scatter(state["modal_wind"], self._modal_wind)
        self._follows_step = restored_numbers(world, state["long_step_follows"]) == [1.0]

    @contextmanager
    def unfiltered(self) -> Iterator[None]:
        """A change of the wind in this block stands as it is."""
        before = self._operator.wind.copy()
        yield
        if self._operator.world.max(not np.array_equal(before, self._operator.wind))[0]:
            self._follows_step = False

    def take_step(self, step: Step) -> bool:
        working, kernel = self._operator.in_working_precision(), self._filter.kernel
        kernel.start(working.current, working.current, ())
        kernel.project(0, len(working.packs))
        if self._follows_step:  # the physics and the dissipation make fast waves too
            kernel.finish()
        stages, valid = working.cycle.next_stages(), True
        for stage, share in zip(stages, LONG_STEP_METHOD.quadrature, strict=True):
            valid &= self._take_stage(stage, step.length / self._case.radius, share, stage is stages[-1])
        self._follows_step = True
        self._operator.end_step()
        return valid

    def _take_stage(self, stage: Stage, dt_over_radius: float, share: float, check: bool) -> bool:
        working, kernel, valid = self._working, self._filter.kernel, True

        def advance(packs: range) -> None:
            nonlocal valid
            for pack in packs:  # one at a time, so that its wind is still in the cache
                valid &= working.kernel.advance(stage, dt_over_radius, share, check, pack, pack + 1)
                kernel.project(pack, pack + 1)

        kernel.start(stage.source, stage.target, stage.terms)
        working.ghosts.begin(stage.source)
        advance(range(working.packs.interior))
        working.ghosts.end()
        advance(range(working.packs.interior, len(working.packs)))
        kernel.finish()
        return valid

    def safe_step(self, cfl: float | None, scale: float = 1.0) -> float:
        design, rates = self.design, self._operator.rates()
        wind, crossing, enthalpy = self._operator.world.max(rates.wind, rates.crossing, rates.enthalpy)
        # An atmosphere that has become warmer than the reference has faster waves.
        warmth = max(1.0, enthalpy / (self._case.vertical_grid.gas.specific_heat * design.temperature))
        squared_speed = warmth * design.cap * design.cap + WIND_WEIGHT * WIND_WEIGHT * wind * wind
        frequency = math.sqrt(design.bound / (scale * scale) * squared_speed + self.coriolis * self.coriolis)
        frequency = max(frequency / LARGEST_PHASE, crossing / (scale * VERTICAL_COURANT_NUMBER))
        return (cfl or self.safe_cfl) * self._case.radius / frequency

    def accumulate_mass_flux(self) -> Floats:
        return self._operator.make_flux_register()

"""Gathers the statistics while a model steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dycore.arrays import Fields, Floats, Shapes
from dycore.config import Configuration
from dycore.coupling.splitting import Coupling
from dycore.driver.model import sampling
from dycore.driver.model.cell_fields import CellFields
from dycore.driver.model.present_fields import PresentFields
from dycore.driver.model.statistics import interpolation, tensors
from dycore.driver.model.statistics.cell_levels import CellLevelMoments
from dycore.driver.model.statistics.moments import Moments
from dycore.driver.model.statistics.regular import RegularMoments, to_gather
from dycore.driver.stepping.schedule import Schedule
from dycore.equations.base import Case
from dycore.errors import InputError
from dycore.fields import vectors_in
from dycore.grids.protocol import Grid
from dycore.parallel.replicated import restored_numbers, shape_of_numbers, stored_numbers
from dycore.parameters import seconds
from dycore.schemes.protocol import Scheme, SchemeOptions

PREFIX, ACCUMULATED, CLOCK = "running_", "accumulated_", "averaging_clock"  # in a checkpoint


@dataclass(frozen=True)
class Statistics:
    """The statistics of one period. Nothing here communicates."""

    configuration: Configuration
    grid: Grid
    moments: Moments
    at_points: Fields  # the values of those moments
    on_regular_grids: Sequence[tuple[RegularMoments | CellLevelMoments, Callable[[Floats, Floats], Fields]]]

    def fields(self) -> Fields:
        found = self.moments.statistics(self.at_points)
        return {name: found[name] for name in self.configuration.output.statistics}

    def sample(
        self, lon: Floats, lat: Floats, spacing: float | None = None, on_pressure_levels: bool = False
    ) -> Fields:
        """The statistics at locations that this rank owns, which may be points of a regular grid of that spacing."""
        configuration, gathered = self.configuration, {}
        for regular, sampler in self.on_regular_grids:
            if regular.serves(spacing) and on_pressure_levels == bool(configuration.pressure_levels):
                gathered = sampler(lon, lat)
        others = [name for name in configuration.output.statistics if name not in gathered]
        interpolated = interpolation.sampled(
            configuration.catalogue, self.grid, self.moments, self.at_points, others, lon, lat
        )
        if on_pressure_levels:  # only for the period that a checkpoint of format 2 had begun on the layers
            interpolated = sampling.on_pressure_levels(configuration, interpolated, "_mean")
        return interpolated | gathered


class Averages:
    """Each sample stands for the time since the one before. Every method is MPI-collective."""

    def __init__(
        self,
        configuration: Configuration,
        scheme: Scheme[Case, SchemeOptions],
        present: PresentFields,
        coupling: Coupling,
        of_cells: CellFields | None,
    ) -> None:
        """With `of_cells`, the samples are the cells' means."""
        self._of_cells = of_cells
        self._configuration, self._scheme, self._present, settings = (
            configuration,
            scheme,
            present,
            configuration.settings,
        )
        with scheme.world.together():
            if scheme.refinement:
                raise InputError("time means need points that stay the same, so they cannot run with levels above 1")
        self._interval = seconds(settings.sample_every) if settings.sample_every else 0.0
        vectors = vectors_in(configuration.catalogue.infos())
        self._moments = Moments(tensors.with_other_components(configuration.output.statistics, vectors))
        self._regular = self._for_files()
        self._coupling, statistics = coupling, configuration.output.statistics
        self._accumulating = {name: each.accumulates for name, each in statistics.items() if each.accumulates}
        for mean, name in self._accumulating.items():
            coupling.accumulated[name] = np.zeros(self._shape(mean))
        # These come in lumps, at the calls of a process with an interval of its own.
        self._timed = [name for name in self._accumulating.values() if configuration.declared[name].process.every]
        inputs = [*self._moments.sampled, *(name for each in self._regular for name in each.inputs)]
        self._inputs = list(dict.fromkeys(self._accumulating.get(name, name) for name in inputs))
        # The values at the model's points, and then on each regular grid. They are empty before the first sample.
        self._running: list[Fields] = [{} for _ in range(1 + len(self._regular))]
        self._start = self._last = 0.0  # the times at which the period began, and of its last sample
        self._recorded_day = -1.0

    def _for_files(self) -> Sequence[RegularMoments | CellLevelMoments]:
        """What latlon.nc and zonal.nc cannot get by interpolating the moments at the model's own points."""
        configuration, settings = self._configuration, self._configuration.settings
        if self._of_cells:
            return [CellLevelMoments(configuration, self._of_cells)] if configuration.pressure_levels else []
        gathered = to_gather(configuration, interpolates_means=self._scheme.has_nodes)
        spacings = dict.fromkeys(filter(None, [settings.latlon, settings.zonal_means])) if gathered else {}
        return [RegularMoments(configuration, self._scheme, spacing, gathered) for spacing in spacings]

    def begin(self, time: float) -> None:
        self._start = self._last = time

    def note_record(self, day: float) -> None:
        """The last record of a run ends a period, even where it lies between two outputs."""
        self._recorded_day = day

    def extend(self, schedule: Schedule, time: float) -> None:
        """Prepare to go on from the state at that time. What the last record has counted must not count again."""
        if time <= (start := self.period_start(schedule, schedule.end_time)) and start > self._last:
            for name in self._timed:
                self._coupling.accumulated[name][...] = 0

    def next_step(self, schedule: Schedule, step: int) -> float:
        return min(schedule.next_multiple(step, self._interval), schedule.next_output(step))

    def observe(self, schedule: Schedule, step: int) -> None:
        time = schedule.time(step)
        running = self._with_present(schedule, time)
        self._start, self._running, self._last = self.period_start(schedule, time), running, time
        for name, sampled in self._coupling.accumulated_so_far().items():
            self._coupling.accumulated[name] = self._coupling.accumulated[name] - sampled

    def period_start(self, schedule: Schedule, time: float) -> float:
        """The start of the averaging period that ends at `time`. It does not communicate."""
        day = self._configuration.case.seconds_per_day
        if self._last / day <= self._recorded_day < time / day:
            return self._last if self._last / day == self._recorded_day else self._recorded_day * day
        is_over = schedule.outputs_until(self._last) > schedule.outputs_until(self._start)
        return self._last if is_over and time > self._last else self._start

    def statistics(self, schedule: Schedule, time: float) -> Statistics:
        """At the start of a run, the means are the fields themselves."""
        is_sampled = self._running[0] and time == self._last
        at_points, *on_grids = self._running if is_sampled else self._with_present(schedule, time)
        regular = [(each, each.sampler(values)) for each, values in zip(self._regular, on_grids, strict=True)]
        if self._of_cells:
            at_points = interpolation.at_nodes(self._configuration.catalogue, self._of_cells, self._moments, at_points)
        return Statistics(self._configuration, self._scheme.grid, self._moments, at_points, regular)

    def _with_present(self, schedule: Schedule, time: float) -> list[Fields]:
        present, start = self._present.at_least(self._inputs), self.period_start(schedule, time)
        if self._of_cells:
            held = self._coupling.in_own_columns()
            present = self._of_cells.averaged(present, [name for name in self._inputs if name not in held]) | held
        for mean, name in self._accumulating.items():
            so_far, since = self._coupling.accumulated_so_far()[name], time - self._last
            if name in self._timed:
                since = time - max(start, self._last)
            present = present | {mean: so_far / since if since else present[name]}
        samples = [present, *(regular.sample(present, self._present.functions) for regular in self._regular)]
        kinds = [self._moments, *(regular.moments for regular in self._regular)]
        if start >= self._last:
            return [moments.of_first(sample) for moments, sample in zip(kinds, samples, strict=True)]
        share = (time - self._last) / (time - start)
        return [
            moments.updated(old, sample, share)
            for moments, old, sample in zip(kinds, self._running, samples, strict=True)
        ]

    def _shape(self, name: str) -> tuple[int, ...]:
        catalogue = self._configuration.catalogue
        points = len(self._of_cells.cells.points.lon) if self._of_cells else self._scheme.point_count
        return max((catalogue.shape(each, points) for each in self._moments.fields_of(name)), key=len)

    def state_shapes(self) -> Shapes:
        """Those that the checkpoint has: an older one lacks some, and they start with the next period."""
        stored = self._scheme.problem.stored
        shapes: Shapes = {
            PREFIX + name: self._shape(name)[::-1] for name in self._moments.names if PREFIX + name in stored
        }
        for number, regular in enumerate(self._regular, 1):
            names = (_on_grid(number, name) for name in regular.moments.names)
            shapes |= {name: (regular.stored_length, *stored[name][1:]) for name in names if name in stored}
        shapes |= {ACCUMULATED + name: values.T.shape for name, values in self._coupling.accumulated.items()}
        return shapes | {CLOCK: shape_of_numbers(self._scheme.world, 2)}

    def state(self) -> Fields:
        at_points, *on_grids = self._running
        at_points = at_points or {name: np.zeros(self._shape(name)) for name in self._moments.names}
        state = {PREFIX + name: values.T for name, values in at_points.items()}
        for number, (regular, values) in enumerate(zip(self._regular, on_grids, strict=True), 1):
            state |= {_on_grid(number, name): share for name, share in regular.to_stored(values).items()}
        state |= {ACCUMULATED + name: values.T.copy() for name, values in self._coupling.accumulated.items()}
        return state | {CLOCK: stored_numbers(self._scheme.world, [self._start, self._last])}

    def restore(self, state: Fields) -> None:
        self._start, self._last = restored_numbers(self._scheme.world, state[CLOCK])
        for name, values in self._coupling.accumulated.items():
            values[...] = state[ACCUMULATED + name].T
        self._running = [{} for _ in self._running]
        if self._last == self._start:
            return
        self._running[0] = {
            name: state[PREFIX + name].T.copy() for name in self._moments.names if PREFIX + name in state
        }
        for number, regular in enumerate(self._regular, 1):
            shares = {name: state[key] for name in regular.moments.names if (key := _on_grid(number, name)) in state}
            self._running[number] = regular.from_stored(shares)


def _on_grid(number: int, name: str) -> str:
    """The name in a checkpoint of a value on a regular grid."""
    return f"regular_{number}_{name}"

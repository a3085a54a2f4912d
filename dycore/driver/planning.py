"""What a run will need, worked out without building it."""

import math
from dataclasses import dataclass, replace

from dycore.config import Configuration, earlier_run
from dycore.config.output_checks import output_warnings
from dycore.config.stations import parse_stations
from dycore.coupling.splitting import is_smooth
from dycore.driver.stepping.schedule import Schedule, StepChange, fit_step, multiples_in
from dycore.driver.stepping.step_limit import StepLimit
from dycore.equations.base import Case
from dycore.equations.catalogue import Source
from dycore.equations.tendencies import has_tendencies
from dycore.errors import InputError
from dycore.io.output import stations
from dycore.io.output.history import GRID_BYTES_PER_POINT
from dycore.parallel import memory
from dycore.parallel.partition import Partition, Traffic
from dycore.parallel.world import World
from dycore.parameters import seconds
from dycore.schemes.protocol import Scheme, SchemeOptions

# Python with NumPy, netCDF4, MPI and PETSc loaded.
IDLE_BYTES = 90e6

# For each point: the columns and increments of the physics, and a time mean or covariance while it is updated.
PHYSICS_BYTES, STATISTIC_BYTES = 120, 40
PROCESS_FIELD_COPIES = 3  # its own array, that from before a call, and that of an output

# A round value for the bytes a second that rank 0 can stream to a file.
STREAM_RATE = 0.3e9

# The step is found on a grid no finer than this, and scaled.
STAND_IN_RESOLUTION = 32
STAND_IN_POINTS = 500_000  # a mesh from a file may have more than this at a far lower resolution


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.0f} PB"


def check_ranks(configuration: Configuration, ranks: int) -> None:
    cost = configuration.cost
    if ranks > cost.most_ranks:
        raise InputError(
            f"resolution {configuration.settings.resolution} has {cost.most_ranks} {cost.block_name}, so it runs on "
            f"at most {cost.most_ranks} ranks, not {ranks}; use fewer ranks or a higher resolution"
        )


def check_length(configuration: Configuration, start: float) -> None:
    """`start` is the time of the run that this one starts from."""
    case, days = configuration.case, configuration.settings.days
    if start and days is not None and days * case.seconds_per_day <= start:
        raise InputError(
            f"{configuration.settings.start_from} is already at {case.time_label} {start / case.seconds_per_day:.6g}, "
            f"and this run would end at {days:g}; --days counts from the start of the first run"
        )


def idle_processes(configuration: Configuration, start: float, end: float) -> list[str]:
    """Warnings about processes whose interval does not end between these times."""
    return [
        f"{name} acts every {process.every}, so it will not act before this run ends"
        for name, process in configuration.physics.processes
        if process.every
        and start < end
        and (every := seconds(process.every)) < math.inf
        and multiples_in(end, every) == multiples_in(start, every)
    ]


def largest_share(configuration: Configuration, ranks: int) -> float:
    """The points of the busiest rank."""
    cost = configuration.cost
    return cost.points * Partition(cost.blocks, ranks).longest / cost.blocks


def _process_values(configuration: Configuration) -> int:
    """The number of values in the fields that processes hold."""
    catalogue, columns = configuration.catalogue, configuration.cost.columns
    return sum(math.prod(catalogue.shape(name, columns)) for name in catalogue.from_source(Source.PROCESS))


def model_bytes(configuration: Configuration, ranks: int) -> float:
    """The busiest rank's memory above that of an idle process."""
    output, cost = configuration.output, configuration.cost
    on_request = len(output.computed) - len(configuration.catalogue.standard)
    point_bytes = cost.bytes_per_point + STATISTIC_BYTES * len(output.statistics) + 8 * on_request
    point_bytes += PROCESS_FIELD_COPIES * 8 * _process_values(configuration) / cost.points
    if configuration.adaptive and configuration.case.equations.speeds_follow:  # a state to go back to
        point_bytes += 8 * cost.state_values / cost.points
    if has_tendencies(configuration.case) or not all(map(is_smooth, configuration.physics.processes)):
        point_bytes += PHYSICS_BYTES
    of_stations = stations.memory_bytes(*_station_counts(configuration)) if configuration.settings.stations else 0
    return point_bytes * largest_share(configuration, ranks) + of_stations


def _station_counts(configuration: Configuration) -> tuple[int, int]:
    """The number of stations, and of the values that each has in a record."""
    values = sum(info.level_count(configuration.cost.layers) for info in configuration.output.at_stations.values())
    return len(parse_stations(configuration.settings.stations or "")), values


def record_bytes(configuration: Configuration) -> int:
    """The size of one record of history.nc."""
    cost, changing = configuration.cost, (info for info in configuration.output.stored.values() if not info.steady)
    return configuration.value_bytes * cost.columns * sum(info.level_count(cost.layers) for info in changing)


def check_memory(configuration: Configuration, ranks: int, ranks_on_node: int) -> None:
    needed, available = model_bytes(configuration, ranks), memory.available_bytes(ranks_on_node)
    if needed > available:
        of_stations = ", or fewer stations" if configuration.settings.stations else ""
        raise InputError(
            f"the run needs about {format_bytes(needed)} of memory on each of {ranks} rank(s), but each has "
            f"{format_bytes(max(available, 0))}; use more nodes or a lower resolution{of_stations}"
        )


@dataclass(frozen=True)
class Plan:
    schedule: Schedule
    step_is_exact: bool  # or scaled from a coarser grid
    imbalance: float  # of the busiest rank over the mean
    traffic: Traffic
    bytes_per_rank: float
    file_bytes: dict[str, float]
    warnings: list[str]


def plan(configuration: Configuration, ranks: int) -> Plan:
    check_ranks(configuration, ranks)
    settings, cost = configuration.settings, configuration.cost
    start = (
        earlier_run.time_reached(settings.start_from, configuration.case.seconds_per_day) if settings.start_from else 0
    )
    check_length(configuration, start)
    dt = settings.dt or fit_step(configuration, _stable_step(configuration))
    schedule = Schedule(configuration, dt, [StepChange(0, start, dt)] if start else [])

    def column_bytes(pressure_levels: int = 0) -> float:
        values = 0
        for info in configuration.output.stored.values():
            levels = pressure_levels if pressure_levels and info.has_levels else info.level_count(cost.layers)
            values += levels if info.steady else schedule.outputs * levels
        return configuration.value_bytes * values

    file_bytes: dict[str, float] = {"checkpoints": 2 * 8 * (cost.state_values + _process_values(configuration))}
    if configuration.writes_fields:
        file_bytes["history.nc"] = (GRID_BYTES_PER_POINT + column_bytes()) * cost.columns
    regular = column_bytes(len(configuration.pressure_levels))
    if settings.latlon:
        file_bytes["latlon.nc"] = regular * 2 * round(180 / settings.latlon) ** 2
    if settings.zonal_means:
        file_bytes["zonal.nc"] = regular * round(180 / settings.zonal_means)
    if settings.stations:
        places, values = _station_counts(configuration)
        file_bytes["stations.nc"] = configuration.value_bytes * values * schedule.steps * places
    return Plan(
        schedule,
        step_is_exact=bool(settings.dt) or settings.resolution == _stand_in_resolution(configuration),
        imbalance=largest_share(configuration, ranks) * ranks / cost.points - 1,
        traffic=cost.traffic(ranks),
        bytes_per_rank=IDLE_BYTES + model_bytes(configuration, ranks),
        file_bytes=file_bytes,
        warnings=[*configuration.warnings, *configuration.case.input_warnings(), *output_warnings(configuration)],
    )


def _stand_in_resolution(configuration: Configuration) -> int:
    resolution = configuration.settings.resolution
    affordable = int(resolution * math.sqrt(STAND_IN_POINTS / configuration.cost.points))
    return min(resolution, STAND_IN_RESOLUTION, max(affordable, 1))


def uniform_scheme(configuration: Configuration, resolution: int) -> Scheme[Case, SchemeOptions]:
    """The whole grid in this process, without refinement, in its initial state."""
    options = configuration.problem.options.without_refinement()
    scheme = configuration.scheme(replace(configuration.problem, options=options, resolution=resolution), World())
    scheme.project()
    return scheme


def _stable_step(configuration: Configuration) -> float:
    settings, resolution = configuration.settings, _stand_in_resolution(configuration)
    scheme = uniform_scheme(configuration, resolution)
    return min(scheme.stable_step_at(settings.resolution, settings.cfl), StepLimit(scheme).of_sources)

"""Efficiency on many ranks, predicted from the partition's messages and the measured kernel speed.

docs/cluster.md states the model and what it leaves out.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from dycore.config import Configuration
from dycore.driver import planning
from dycore.errors import InputError
from dycore.parallel.partition import Traffic
from dycore.parameters import Parameters, not_negative, positive
from dycore.studies.scaling.measurement import Measurement, Row
from dycore.studies.scaling.study import Study

RANKS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)


class Network(Parameters):
    latency: Annotated[float, "cost of a message to a rank, microseconds", not_negative] = 2.0
    bandwidth: Annotated[float, "bandwidth into each rank, GB/s", positive] = 1.0
    write_rate: Annotated[float, "rate at which the job writes a file, GB/s", positive] = planning.STREAM_RATE / 1e9


class Estimate(NamedTuple):
    """The names are the CSV's columns."""

    ranks: int
    resolution: int
    points: int
    imbalance: float
    messages: int  # these two are the most that a rank receives in an evaluation
    bytes: int
    predicted_step_seconds: float
    predicted_speedup: float  # over one rank at the same kernel speed
    predicted_efficiency: float
    predicted_years_per_day: float | None
    predicted_record_seconds: float  # to write one record of history.nc
    predicted_years_per_day_with_output: float | None  # with a record every day


class Prediction(NamedTuple):
    estimates: list[Estimate]
    basis: Row
    network: Network
    left_out: list[int]  # more ranks than the grid has blocks


def evaluation_seconds(work: float, traffic: Traffic, network: Network, small_exchanges: float = 0.0) -> float:
    """The slowest rank's time. Interior work hides the transfer of the bytes, but not the cost of the messages."""
    transfer = traffic.bytes_received / (1e9 * network.bandwidth)
    exposed = np.maximum(transfer - traffic.interior_fraction * work, 0)
    return work + float(np.max(1e-6 * network.latency * (1 + small_exchanges) * traffic.messages + exposed))


def predict(study: Study, measurement: Measurement, counts: Sequence[int], network: Network) -> Prediction:
    if not measurement.fair_rows:
        raise InputError(f"{study.folder} has no finished run with a core for each rank, to give the kernel's speed")
    # On the most ranks, cores share their memory as they will in a large job.
    basis = measurement.fair_rows[-1]
    configurations = {ranks: study.configuration(ranks) for ranks in counts}
    possible = {ranks: found for ranks, found in configurations.items() if ranks <= found.cost.blocks}
    if not possible:
        planning.check_ranks(configurations[counts[0]], counts[0])
    estimates = [_estimate(found, ranks, basis, network) for ranks, found in possible.items()]
    return Prediction(estimates, basis, network, [ranks for ranks in counts if ranks not in possible])


def _estimate(configuration: Configuration, ranks: int, basis: Row, network: Network) -> Estimate:
    cost, resolution = configuration.cost, configuration.settings.resolution
    share, traffic = planning.largest_share(configuration, ranks), cost.traffic(ranks)
    point_seconds = 1e-9 * basis.compute_ns
    evaluation = evaluation_seconds(point_seconds * share, traffic, network, cost.small_exchanges)
    speedup, step_seconds = point_seconds * cost.points / evaluation, evaluation * cost.evaluations_per_step
    # At the measured run's CFL number.
    slowdown = step_seconds / (basis.stepping / basis.steps) * resolution / basis.resolution
    years_per_day = basis.years_per_day and basis.years_per_day / slowdown
    record_seconds = planning.record_bytes(configuration) / (1e9 * network.write_rate)
    return Estimate(
        ranks,
        resolution,
        cost.points,
        imbalance=share * ranks / cost.points - 1,
        messages=round((1 + cost.small_exchanges) * traffic.messages.max()),
        bytes=int(traffic.bytes_received.max()),
        predicted_step_seconds=step_seconds,
        predicted_speedup=speedup,
        predicted_efficiency=speedup / ranks,
        predicted_years_per_day=years_per_day,
        predicted_record_seconds=record_seconds,
        predicted_years_per_day_with_output=years_per_day and 1 / (1 / years_per_day + 365 * record_seconds / 86400),
    )

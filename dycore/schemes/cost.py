"""The cost model, from which dry runs, memory checks and scaling predictions are made."""

from collections.abc import Callable
from dataclasses import dataclass

from dycore.arrays import Integers
from dycore.parallel.partition import Traffic


@dataclass(frozen=True)
class CostModel:
    """What is known of a problem without building it. Nothing here communicates."""

    points: int
    blocks: int  # the units that are partitioned
    block_name: str
    bytes_per_point: float  # peak memory, output included
    state_values: int  # in a checkpoint
    evaluations_per_step: int
    traffic: Callable[[int], Traffic]  # the messages of one evaluation, on that many ranks
    block_points: Callable[[], Integers] | None = None  # of each block in the global order, where they differ
    star_shaped: bool = True  # a longitude and a latitude name one location, so that latlon.nc can be written
    layers: int = 1
    small_exchanges: float = 0.0  # further ones for each evaluation, with the same ranks and few bytes
    refined_blocks: int = 0  # the most that a refined level can have

    @property
    def columns(self) -> int:
        """The points of one layer."""
        return self.points // self.layers

    @property
    def most_ranks(self) -> int:
        return max(self.blocks, self.refined_blocks)

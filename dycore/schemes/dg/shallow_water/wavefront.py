"""The wavefront schedule: the order in which the packs take the stages of a step.

A pack can take a stage once its neighbours have taken the one before. So the packs far inside a tile take the
whole step in one sweep, each stage a row behind the last, while they are in the cache. Those nearer its boundary
catch up as the ghosts of each stage arrive. The order changes no result.
"""

from typing import NamedTuple

import numpy as np

from dycore.arrays import Integers

SWEEP_PACKS = 64  # how far the sweep moves before the later stages follow
ROW_NODES = 4096  # the rows of a sweep then take about 3 MB


class WavefrontSchedule(NamedTuple):
    """Phase 2k runs during the halo exchange of stage k, and phase 2k + 1 after it."""

    tasks: Integers  # [task, (stage, pack)], and a spare one for the kernel to look ahead to
    phases: Integers  # the first task of each phase, and the end


def tile_side(nodes_per_pack: int) -> int:
    """Wide tiles have few boundary packs to catch up, but the sweep must stay in the cache."""
    return next(side for side in (64, 32, 16, 8) if side * nodes_per_pack <= ROW_NODES)


def plan(links: Integers, interior: int, stages: int, run_ahead: bool) -> WavefrontSchedule:
    """`links[pack, side]` is a pack, or negative for a ghost face. Packs from `interior` on wait for messages."""
    packs = np.arange(len(links))
    neighbours = np.where(links < 0, packs[:, None], links)
    reads_no_ghost = (links >= 0).all(axis=1) & run_ahead
    waits = packs >= interior

    early, reached = ~waits, packs  # whether a pack is in the sweep, and how far that has come when it is ready
    phase, position = np.empty((2, stages, len(packs)), np.int32)
    for stage in range(stages):
        phase[stage] = np.where(early, 0, 2 * stage + waits)
        position[stage] = np.where(early, reached // SWEEP_PACKS, 0)
        early = early & reads_no_ghost & early[neighbours].all(axis=1)
        reached = np.maximum(reached, reached[neighbours].max(axis=1))

    order = np.lexsort((position.ravel(), phase.ravel()))  # stable, so then by stage and by pack
    tasks = np.stack(np.divmod(np.pad(order, (0, 1), "edge"), len(packs)), axis=1)
    phases = np.searchsorted(phase.ravel()[order], np.arange(2 * stages + 1))
    return WavefrontSchedule(tasks.astype(np.int32), phases.astype(np.int32))

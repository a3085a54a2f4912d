"""Fills the ghosts of a rank's rows of the reduced grid that stand for other ranks' cells."""

import numpy as np

from dycore.arrays import Integers
from dycore.grids.reduced_latlon.bands import Bands
from dycore.grids.reduced_latlon.decomposition import Rows
from dycore.parallel.halo import Halo, Halos
from dycore.parallel.partition import Traffic

SURVEYED_RANKS = 64


def ghost_halo(halos: Halos, rows: Rows, fields: int) -> tuple[Halo, Integers]:
    """The halo of arrays of [field, index], and the ghosts that repeat this rank's own cells round a band.

    Those are [source or ghost, k], for a kernel to copy. Collective.
    """
    ghosts, numbers = rows.ghosts()
    owner, index = rows.partition.locate(numbers)
    halo = Halo(halos, owner, index, len(rows.cells), fields)
    halo.pack_from(rows.indices[halo.sent], rows.size)
    halo.unpack_to(ghosts[halo.remote], rows.size, halo.row)
    return halo, np.array([rows.indices[index[~halo.remote]], ghosts[~halo.remote]])


def band_traffic(grid: Bands, fields: int, ranks: int) -> Traffic:
    """The messages of one exchange, on evenly spread ranks where all are too many."""

    def of_rank(rank: int) -> tuple[Integers, float]:
        rows = Rows(grid, rank, ranks)
        owners, _ = rows.partition.locate(np.unique(rows.ghosts()[1]))
        return owners[owners != rank], 1 - rows.counts[rows.inner_rows()].sum() / len(rows.cells)

    return Traffic.survey(ranks, SURVEYED_RANKS, of_rank, 8 * fields)

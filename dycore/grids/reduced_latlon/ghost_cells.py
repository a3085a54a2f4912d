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
    halo.pack_from(rows.places[halo.sent], rows.size)
    halo.unpack_to(ghosts[halo.remote], rows.size, halo.row)
    return halo, np.array([rows.places[index[~halo.remote]], ghosts[~halo.remote]])


def band_traffic(grid: Bands, fields: int, ranks: int) -> Traffic:
    """The messages of one exchange, on evenly spread ranks where all are too many."""
    count, found = min(ranks, SURVEYED_RANKS), []
    for rank in range(count):
        rows = Rows(grid, rank * ranks // count, ranks)
        owners, _ = rows.partition.locate(np.unique(rows.ghosts()[1]))
        owners, inner = owners[owners != rows.rank], rows.inner_rows()
        found.append((len(np.unique(owners)), len(owners), rows.counts[inner].sum() / len(rows.cells)))
    messages, cells, interior = np.array(found).T
    return Traffic(messages, 8 * fields * cells, interior, count == ranks)

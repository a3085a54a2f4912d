"""The halo exchange of the reduced grid."""

import numpy as np

from dycore.arrays import Integers
from dycore.grids.reduced_latlon.bands import Bands
from dycore.grids.reduced_latlon.decomposition import Rows
from dycore.parallel.halo import Halo, Halos
from dycore.parallel.partition import Traffic


def ghost_halo(halos: Halos, rows: Rows, fields: int) -> tuple[Halo, Integers]:
    """The halo of arrays of [field, index], and the periodic ghosts, which repeat this rank's own cells.

    Those are [source or ghost, k], for a kernel to copy. Collective.
    """
    ghosts, numbers = rows.ghosts()
    owner, index = rows.partition.locate(numbers)
    halo = Halo(halos, owner, index, len(rows.cells), fields)
    halo.pack_from(rows.indices[halo.sent], rows.size)
    halo.unpack_to(ghosts[halo.remote], rows.size, halo.row)
    return halo, np.array([rows.indices[index[~halo.remote]], ghosts[~halo.remote]])


def band_traffic(grid: Bands, fields: int, ranks: int) -> Traffic:
    """The messages of one halo exchange."""

    def of_rank(rank: int) -> tuple[Integers, float]:
        rows = Rows(grid, rank, ranks)
        owners, _ = rows.partition.locate(np.unique(rows.ghosts()[1]))
        return owners[owners != rank], 1 - rows.counts[rows.inner_rows()].sum() / len(rows.cells)

    return Traffic.survey(ranks, of_rank, 8 * fields)

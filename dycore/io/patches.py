"""Where the refined levels of one output time lie."""

import numpy as np

from dycore.arrays import Floats
from dycore.io.output.stored import StoredRun
from dycore.io.run_folder import RunFolder


def outlines(folder: RunFolder, day: float) -> list[Floats]:
    """For each level, the edges around its blocks, as [edge, end, 3] on the unit sphere."""
    # Blocks share no vertices, so the edges with a cell on one side only are their outlines.
    return [level.polygons().borders(np.zeros(level.size, np.int64)) for level in StoredRun(folder).finer_levels(day)]

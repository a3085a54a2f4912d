"""The arrays and the halo exchanges of cython_kernels/dg/wave_filter.pyx."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.grids.ghost_faces import GhostFaces
from dycore.numerics.nodal import derivative_matrix
from dycore.parallel.halo import Halos
from dycore.schemes.dg.atmosphere.operator import HydrostaticOperator
from dycore.schemes.dg.steppers.long.design import FilterDesign


class WaveFilter:
    """In the precision of the operator, whose registers it changes. Building it is MPI-collective."""

    def __init__(self, operator: HydrostaticOperator, halos: Halos, density: Floats, design: FilterDesign) -> None:
        """`density` is that of the reference atmosphere at the ground, as [element, j, i], in any unit."""
        grid, packs, degrees = operator.grid, operator.packs, np.array(design.degrees, np.int32)
        modes, nodes, beyond = len(degrees), (*grid.shape[1:], packs.lanes), grid.domain.neighbours()
        self.modal_wind = operator.zeros(len(operator.registers), len(packs), modes, 2, *nodes)
        self.work = operator.zeros(len(packs), modes, 3, *nodes)
        metric = [*(density * grid.inverse_metric()), 1 / (density * grid.jacobian() * design.bound)]

        counts, exchanges = [modes, *(int((degrees > term).sum()) for term in range(degrees[0]))], {}
        kernels = _kernels.in_precision(_kernels.dg_wave_filter, operator.dtype)
        # The exchanges take turns with one array, which then stays in the cache.
        traces = operator.zeros(2, len(packs) * modes * 4 * len(grid.nodes) * packs.lanes)
        for count in dict.fromkeys(counts):
            faces = GhostFaces(halos, grid.domain, beyond, packs, grid.nodes, traces, count, range(0), traces=True)
            exchanges[count] = kernels.Exchange(traces, faces, count)
        to_modes, to_layers, series = (
            np.ascontiguousarray(table, operator.dtype) for table in (design.left, design.right.T, design.series)
        )
        self.kernel = kernels.Filter(
            operator.registers,
            self.modal_wind.reshape(len(self.modal_wind), -1),
            self.work.ravel(),
            operator.zeros(self.modal_wind[0, 0].size),
            operator.packed(np.stack(metric, axis=1)).ravel(),
            np.ascontiguousarray(operator.ghosts.links, np.int32),
            packs.interior,
            derivative_matrix(grid.nodes) / grid.half_width,
            operator.half_lift,
            to_modes,
            to_layers,
            series,
            degrees,
            [exchanges[count] for count in counts],
        )

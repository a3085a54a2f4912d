"""Where the semi-Lagrangian kernels keep what they carry."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, aligned_zeros
from dycore.grids.elements import ElementGrid
from dycore.schemes.advection.tracers import Tracers


class TracerMass:
    """The air and the tracers in the layout of cython_kernels/sldg/remap.pyx. They go in and out as [element, j, i]."""

    def __init__(self, grid: ElementGrid, tracers: Tracers) -> None:
        (elements, n, _), count, lanes = grid.shape, len(tracers.names), _kernels.sldg_remap.lanes
        width = lanes if count >= lanes else 1
        self.grid, self.tracers = grid, tracers
        self.values = aligned_zeros(elements, -(-count // width), n * n, width)
        self.air = aligned_zeros(elements * tracers.with_air, 1, n * n, 1)
        self.slots = self.values.shape[1] * width  # the tracers, and the spare lanes of their last group
        views = [self.air[:, 0, :, 0]] * tracers.with_air
        views += [self.values[:, index // width, :, index % width] for index in range(count)]
        self._views = dict(zip(tracers.conserved, views, strict=True))

    def put(self, name: str, values: Floats) -> None:
        self._views[name][:] = values.reshape(len(values), -1)

    def get(self, name: str) -> Floats:
        return self._views[name].copy().reshape(self.grid.shape)

    def bounds(self) -> Floats:
        return np.pad(self.tracers.bounds, ((0, 0), (0, self.slots - len(self.tracers.names))))

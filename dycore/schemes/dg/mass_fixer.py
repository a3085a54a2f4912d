"""Makes the air that the sweeps have carried into the depth of the dynamics, locally and without losing tracer.

Both have moved the same fluid, but not quite the same mass through each face. The difference is moved now,
and takes with it the mean tracer of the element that it leaves. Every element then holds the dynamics' mass.
"""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.parallel.halo import Halo, Halos
from dycore.schemes.advection.tracer_mass import TracerMass


class MassFixer:
    """All is collective."""

    def __init__(self, halos: Halos, amounts: TracerMass) -> None:
        self._mass, self._kernels = amounts, _kernels.dg_mass_fixer
        grid, beyond = amounts.grid, amounts.grid.domain.neighbours()
        self._halo = Halo(halos, beyond.rank, beyond.block, len(grid.domain), amounts.slots)
        self._neighbour = self._halo.local_indices(len(grid.domain))
        self._ratios = np.empty((len(grid.domain) + len(self._halo.received), amounts.slots))
        self._halo.unpack_to(amounts.slots * np.arange(len(grid.domain), len(self._ratios)))

    def __call__(self, depth: Floats, outflow: Floats) -> int | None:
        """`depth` is an amount, as [element, node]. `outflow` is what the dynamics moved beyond the sweeps.

        Returns the first element, if any, where the two are so far apart that the result means nothing.
        """
        amounts, weights = self._mass, self._mass.grid.mean_weights
        elements, groups, _, width = amounts.values.shape
        air, ratios = amounts.air.reshape(elements, -1), self._ratios.reshape(-1, groups, width)
        unsound = self._kernels.first_unsound(weights, air, outflow)
        self._kernels.mean_ratios(amounts.values, weights, air, ratios)
        self._halo.begin(ratios)
        self._halo.end(ratios)
        limits = amounts.tracers.limiter, amounts.bounds()
        self._kernels.fix_mass(amounts.values, weights, air, depth, ratios, self._neighbour, outflow, *limits)
        return unsound

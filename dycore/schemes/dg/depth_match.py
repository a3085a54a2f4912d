"""Makes the air that the sweeps have carried into the depth of the dynamics, locally and without losing tracer.

Both have moved the same fluid, but not quite the same mass through each face. The difference is moved now,
and takes with it the mean tracer of the element that it leaves. Every element then holds the dynamics' mass.
"""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats, Integers, contract
from dycore.parallel.halo import Halo
from dycore.parallel.world import World
from dycore.schemes.nodal.amounts import Amounts


class DepthMatch:
    """All is collective."""

    def __init__(self, world: World, amounts: Amounts) -> None:
        self._amounts, self._kernels = amounts, _kernels.load("rebase")
        grid, beyond = amounts.grid, amounts.grid.domain.neighbours()
        far = beyond.rank != world.rank
        wanted, ghost = np.unique((beyond.rank[far] << 32) + beyond.block[far], return_inverse=True)
        self.halo = Halo(world, len(grid.domain), wanted >> 32, wanted & 0xFFFFFFFF, amounts.slots)
        self._neighbour = beyond.block.copy()
        self._neighbour[far] = len(grid.domain) + ghost

    def __call__(self, depth: Floats, outflow: Floats) -> Integers:
        """`depth` is an amount. `outflow`, by element and side, is what the dynamics moved beyond the sweeps.

        Returns the elements where the two are so far apart that the result means nothing.
        """
        amounts, weights = self._amounts, self._amounts.grid.mean_weights
        elements, groups, _, width = amounts.values.shape
        air, depth = amounts.air.reshape(elements, -1), depth.reshape(elements, -1)
        air_mass, mass = contract(air, weights), np.empty((elements, groups * width))
        self._kernels.element_means(amounts.values, weights, mass.reshape(elements, groups, width))
        sound = (air.min(axis=1) > 0) & (contract(np.maximum(outflow, 0), np.ones(4)) < air_mass)
        ratio = self._with_ghosts(mass / air_mass[:, None])
        for leaving, neighbour in zip(outflow.T, self._neighbour.T, strict=True):
            mass -= leaving[:, None] * ratio[np.where(leaving > 0, np.arange(elements), neighbour)]
            air_mass -= leaving
        # Where a forcing has added fluid, it has the tracer of the fluid that was there.
        ratios = (mass / air_mass[:, None]).reshape(elements, groups, width)
        self._kernels.rebase(amounts.values, weights, air, depth, ratios, amounts.tracers.limiter, amounts.bounds())
        air[:] = depth
        return np.flatnonzero(~sound)

    def _with_ghosts(self, values: Floats) -> Floats:
        if not self.halo.active:
            return values
        self.halo.send[:] = values[self.halo.sent]
        self.halo.begin()
        self.halo.end()
        return np.concatenate([values, self.halo.received])

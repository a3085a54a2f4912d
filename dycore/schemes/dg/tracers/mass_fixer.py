"""Keeps the air mass that is advected with the tracers equal to that of the dynamics."""

import numpy as np

from dycore import _kernels
from dycore.arrays import Floats
from dycore.parallel.halo import Halo, Halos
from dycore.schemes.advection.tracers import TracerMass


class MassFixer:
    """The mass-consistency fixer: makes the advected air mass equal the depth, locally and conserving tracer mass.

    The sweeps and the dynamics move slightly different masses through each face. The fixer moves the difference,
    with the mean mixing ratio of the element that it leaves. Every method is MPI-collective.
    """

    def __init__(self, halos: Halos, mass: TracerMass) -> None:
        self._mass, self._kernels = mass, _kernels.dg_mass_fixer
        grid, beyond = mass.grid, mass.grid.domain.neighbours()
        self._halo = Halo(halos, beyond.rank, beyond.block, len(grid.domain), mass.slots)
        self._neighbour = self._halo.local_indices(len(grid.domain))
        self._ratios = np.empty((len(grid.domain) + len(self._halo.received), mass.slots))
        self._halo.unpack_to(mass.slots * np.arange(len(grid.domain), len(self._ratios)))

    def __call__(self, depth: Floats, outflow: Floats) -> int | None:
        """`depth` is J h, as [element, node]. `outflow` is the dynamics' mass flux less the sweeps'.

        Returns the first element, if any, where the two are so far apart that the result means nothing.
        """
        mass, weights = self._mass, self._mass.grid.mean_weights
        elements, groups, _, width = mass.values.shape
        air, ratios = mass.air.reshape(elements, -1), self._ratios.reshape(-1, groups, width)
        unsound = self._kernels.first_unsound(weights, air, outflow)
        self._kernels.mean_ratios(mass.values, weights, air, ratios)
        self._halo.begin(ratios)
        self._halo.end(ratios)
        limits = mass.tracers.limiter, mass.bounds()
        self._kernels.fix_mass(mass.values, weights, air, depth, ratios, self._neighbour, outflow, *limits)
        return unsound

"""Statistics that are gathered on the regular grid of latlon.nc or zonal.nc, and on its pressure levels.

Interpolating a variance does not give the variance of the interpolated field, and the layers move through a pressure
level. So each sample goes to the points and levels of the file first.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from dycore.arrays import Fields, Floats, Integers
from dycore.config import Configuration
from dycore.config.time_means import Statistic
from dycore.driver.model import sampling
from dycore.driver.model.potentials import Functions
from dycore.driver.model.statistics.moments import Moments
from dycore.equations.base import Case
from dycore.equations.catalogue import Source
from dycore.fields import vectors_in
from dycore.grids.protocol import Sampler
from dycore.grids.regular import RegularGrid
from dycore.io.output.vertical_axes import companions
from dycore.io.restart.checkpoint import EVEN_SHARE
from dycore.parallel.partition import Partition
from dycore.parallel.routing import Routed
from dycore.schemes.protocol import Scheme, SchemeOptions


def inputs_of(configuration: Configuration, moments: Moments) -> list[str]:
    """The fields that a sample needs."""
    catalogue, names = configuration.catalogue, [*moments.sampled]
    if any(name in catalogue.derived_anywhere for name in names):
        names += catalogue.standard
    if configuration.pressure_levels:
        needed = (other for name in names for other in companions(name, catalogue[name].info))
        names += [name.removesuffix("_mean") for name in needed]
    for components in vectors_in(catalogue.infos()).values():
        if any(name in names for name in components):
            names += components
    return list(dict.fromkeys(names))


class RegularMoments:
    """Every method is MPI-collective except `sampler` and `serves`."""

    stored_length = EVEN_SHARE  # of this rank's arrays in a checkpoint

    def __init__(
        self,
        configuration: Configuration,
        scheme: Scheme[Case, SchemeOptions],
        spacing: float,
        statistics: Mapping[str, Statistic],
    ) -> None:
        self._configuration, self._scheme, self._world, self.spacing = configuration, scheme, scheme.world, spacing
        self.moments = Moments({name: each.of for name, each in statistics.items()})
        self.inputs = inputs_of(configuration, self.moments)

    @cached_property
    def _grid(self) -> RegularGrid:
        return RegularGrid(self._world, self._scheme.grid, self.spacing, self._configuration.cost.layers)

    @cached_property
    def _owned(self) -> Integers:
        return self._grid.owned()

    @cached_property
    def _locations(self) -> tuple[Floats, Floats]:
        return self._grid.lon_lat(slice(None), self._owned)

    @cached_property
    def _sampler(self) -> Sampler:
        return self._scheme.grid.sampler(*self._locations)

    def sample(self, present: Fields, functions: Functions) -> Fields:
        configuration, fields, sampler = (
            self._configuration,
            {name: present[name] for name in self.inputs},
            self._sampler,
        )
        with self._world.together():  # a case's own fields may fail
            sampled = sampling.sample(configuration, sampler, fields, functions, *self._locations)
        return sampling.on_pressure_levels(configuration, sampled)

    def sampler(self, values: Fields) -> Callable[[Floats, Floats], Fields]:
        """A function that gives the statistics at some of this rank's points of the grid."""

        def at(lon: Floats, lat: Floats) -> Fields:
            index = np.searchsorted(self._owned, self._grid.index_of(lon, lat))
            return {name: each[..., index] for name, each in self.moments.statistics(values).items()}

        return at

    def serves(self, spacing: float | None) -> bool:
        return spacing == self.spacing

    def _routed(self) -> Routed:
        """A checkpoint has the points in their own order, of which each rank writes and reads an even share."""
        partition = Partition(len(self._grid.lon) * len(self._grid.lat), self._world.size)
        return Routed(self._world, *partition.locate(self._owned))

    def to_stored(self, values: Fields) -> Fields:
        routed = self._routed()
        order = np.argsort(routed.received)
        return {name: routed.forward(each.T)[order] for name, each in values.items()}

    def from_stored(self, shares: Fields) -> Fields:
        routed = self._routed()
        return {name: np.ascontiguousarray(routed.reply(each[routed.received]).T) for name, each in shares.items()}


def to_gather(configuration: Configuration, interpolates_means: bool) -> dict[str, Statistic]:
    """The statistics that need a regular grid. A mean does not, if the field is interpolated as its mean would be."""
    catalogue, chosen = configuration.catalogue, {}
    for name, statistic in configuration.output.statistics.items():
        is_interpolated = catalogue[statistic.of[0]].source not in (Source.FORMULA, Source.CASE, Source.HARMONICS)
        is_linear = interpolates_means and is_interpolated and len(statistic.of) == 1
        if not is_linear or (configuration.pressure_levels and statistic.info.has_levels):
            chosen[name] = statistic
    return chosen

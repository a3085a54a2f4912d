"""Statistics on pressure levels that are gathered on the cells of the elements, and serve any regular grid."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.config import Configuration
from dycore.driver.model import sampling
from dycore.driver.model.cell_fields import CellFields
from dycore.driver.model.potentials import Functions
from dycore.driver.model.statistics import interpolation, tensors
from dycore.driver.model.statistics.moments import Moments
from dycore.driver.model.statistics.regular import inputs_of
from dycore.fields import vectors_in


class CellLevelMoments:
    """It has the members of RegularMoments, and does not communicate."""

    def __init__(self, configuration: Configuration, of_cells: CellFields) -> None:
        self._configuration, self._catalogue, self._of_cells = configuration, configuration.catalogue, of_cells
        layered = {name: each for name, each in configuration.output.statistics.items() if each.info.has_levels}
        self._names = [*layered]
        self.moments = Moments(tensors.with_other_components(layered, vectors_in(self._catalogue.infos())))
        self.inputs, self.stored_length = inputs_of(configuration, self.moments), len(of_cells.cells.points.lon)

    def sample(self, on_cells: Fields, functions: Functions) -> Fields:
        return sampling.on_pressure_levels(self._configuration, {name: on_cells[name] for name in self.inputs})

    def sampler(self, values: Fields) -> Callable[[Floats, Floats], Fields]:
        catalogue, grid = self._catalogue, self._of_cells.cells.grid
        nodal = interpolation.at_nodes(catalogue, self._of_cells, self.moments, values)
        return partial(interpolation.sampled, catalogue, grid, self.moments, nodal, self._names)

    def serves(self, spacing: float | None) -> bool:
        return True

    def to_stored(self, values: Fields) -> Fields:
        return {name: each.T for name, each in values.items()}

    def from_stored(self, stored: Fields) -> Fields:
        return {name: np.ascontiguousarray(each.T) for name, each in stored.items()}

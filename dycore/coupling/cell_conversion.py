"""Converts between an atmosphere's nodes and columns on the cells of its elements.

The cells get means that are weighted by mass. Only the physics' increments go back, so the nodes keep their detail.
"""

from functools import cached_property

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.coupling.conversion import Conversion
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.column_fields import LAYER_MASS, ColumnFields
from dycore.grids.cubed_sphere.element_cells import ElementCells, Weights
from dycore.grids.protocol import Points
from dycore.schemes.protocol import Scheme, SchemeOptions

WIND, SURFACE_PRESSURE = ("u", "v"), "surface_pressure"


class CellMeans(ColumnFields):
    """Each field is averaged when it is first looked up."""

    def __init__(self, case: Case, cells: ElementCells, catalogue: Catalogue, nodal: ColumnFields, given: Fields):
        super().__init__(case, *cells.points[:2], given)
        self._cells, self._catalogue, self.nodal = cells, catalogue, nodal

    @cached_property
    def by_mass(self) -> Weights:
        return self._cells.weights(self.nodal[LAYER_MASS])

    def __missing__(self, name: str) -> Floats:
        if name in self._formulas:
            return super().__missing__(name)
        self.update(self.means(name, self.by_mass) | self)
        return self[name]

    def means(self, name: str, weights: Weights) -> Fields:
        """Of that field, or of both components of the wind."""
        if name in WIND:
            return dict(zip(WIND, self._cells.average_vector(self.nodal["u"], self.nodal["v"], weights), strict=True))
        values, is_tracer = self.nodal[name], name in self._catalogue.tracers
        return {name: self._cells.average(values, weights if values.ndim > 1 else None, bounded=is_tracer)}


class CellConversion(Conversion):
    def __init__(self, scheme: Scheme[Case, SchemeOptions], catalogue: Catalogue, cells: ElementCells) -> None:
        super().__init__(scheme, catalogue)
        self._cells, self._of_nodes = cells, Conversion(scheme, catalogue)

    @property
    def points(self) -> Points:
        return self._cells.points

    @property
    def point_count(self) -> int:
        return len(self.points.lon)

    def read(self) -> Fields:
        columns = self.columns()
        return {name: columns[name] for name in (*self._case.equations.prognostic, "bottom")}

    def at_points(self, fields: Fields) -> Fields:
        return {name: self._cells.spread(values, keep_sign=True) for name, values in fields.items()}

    def in_columns(self, values: Floats, present: Floats) -> Floats:
        """An element whose nodes are given the values that they have keeps its cells."""
        is_same = values == self._cells.spread(present, keep_sign=True)
        is_same = is_same.reshape(*values.shape[:-1], self._cells.grid.shape[0], -1).all(axis=-1)
        means = self._cells.average(values, bounded=True)
        return np.where(is_same.repeat(self._cells.count**2, axis=-1), present, means)

    def _averaged(self, nodal: ColumnFields) -> ColumnFields:
        return CellMeans(self._case, self._cells, self._catalogue, nodal, self.geometry())

    def columns(self) -> ColumnFields:
        return self._averaged(self._of_nodes.columns())

    def of_copies(self, fields: Fields) -> ColumnFields:
        return self._averaged(self._of_nodes.of_copies(fields))

    def updated(self, fields: ColumnFields, originals: Fields) -> Fields:
        assert isinstance(fields, CellMeans)
        return {name: fields.nodal[name] + change for name, change in self._increments(fields, originals).items()}

    def store(self, fields: ColumnFields, originals: Fields) -> None:
        assert isinstance(fields, CellMeans)
        self._scheme.access.add(self._increments(fields, originals), 1.0)

    def _increments(self, fields: CellMeans, originals: Fields) -> Fields:
        """At the nodes. They include every tracer, since changing one may be collective."""
        cells, weights, increments = self._cells, fields.by_mass, Fields()
        changes = {name: fields[name] - originals[name] for name in self._catalogue.prognostic if name in originals}
        if SURFACE_PRESSURE in changes:
            increments[SURFACE_PRESSURE] = cells.spread(changes.pop(SURFACE_PRESSURE))
            weights = self._reweigh(fields, fields.nodal[SURFACE_PRESSURE] + increments[SURFACE_PRESSURE], changes)
        if changes.keys() & WIND:
            calm = np.zeros(weights.on_cells.shape)
            wind = cells.spread_vector(changes.pop("u", calm), changes.pop("v", calm), weights)
            increments |= dict(zip(WIND, wind, strict=True))
        increments |= {name: cells.spread(change, weights) for name, change in changes.items()}
        for name, (low, high) in self._bounds(fields, changes).items():
            old = fields.nodal[name]
            new = old + increments.get(name, 0.0)
            cells.keep_within(new, weights, low, high)
            increments[name] = new - old
        return increments

    def _reweigh(self, fields: CellMeans, surface_pressure: Floats, changes: Fields) -> Weights:
        """The weights under that pressure. `changes` then also make up for what those alone do to the means."""
        given = {SURFACE_PRESSURE: surface_pressure}
        weights = self._cells.weights(ColumnFields(self._case, *self._cells.grid.points[:2], given)[LAYER_MASS])
        for field in (name for name in self._catalogue.prognostic if name not in (SURFACE_PRESSURE, "v")):
            after = fields.means(field, weights)
            for name, before in fields.means(field, fields.by_mass).items():
                changes[name] = changes.get(name, 0.0) + (before - after[name])
        return weights

    def _bounds(self, fields: CellMeans, changes: Fields) -> dict[str, tuple[float, float]]:
        """Each tracer's range over the globe, at the nodes before the physics and on the cells after it.

        A change that has one sign everywhere moves that end of the range along. Such bounds keep the linear relations
        between tracers, as a floor at zero alone would not.
        """
        tracers, extremes, bounds = self._catalogue.tracers, [], {}
        for name in tracers:
            for values in (fields.nodal[name], fields[name], changes.get(name, np.zeros(1))):
                extremes += [-values.min(), values.max()]
        found = np.reshape(self._scheme.world.max(*extremes) if tracers else (), (-1, 3, 2)) * (-1, 1) + 0.0
        for name, (old, new, change) in zip(tracers, found, strict=True):
            low, high = min(new[0], old[0] + min(change[1], 0)), max(new[1], old[1] + max(change[0], 0))
            bounds[name] = max(low, 0.0) if min(old[0], new[0]) >= 0 else low, high
        return bounds

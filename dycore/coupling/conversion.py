"""Converts between a scheme's state and the plain columns of the physics."""

from dataclasses import dataclass, field

import numpy as np

from dycore.arrays import Fields, Floats, HeatingKernel
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.column_fields import ColumnFields, column_formulas
from dycore.grids.protocol import Points
from dycore.physics.columns import Buffer
from dycore.schemes.access import FieldAccess, Shortcuts
from dycore.schemes.protocol import Scheme, SchemeOptions

GEOMETRY = ("distance_from_axis",)  # the fields of the columns that depend on the points alone


@dataclass
class DirectBuffer(Buffer):
    """Makes the changes of built-in processes in the scheme's own state, since they cost less than converting it."""

    access: FieldAccess = field(kw_only=True)
    shortcuts: Shortcuts = field(kw_only=True)

    def scale_wind(self, factor: float) -> None:
        self.shortcuts.scale_wind(factor)

    def damp_aloft(self, pressure: float, at_top: float, ground: float) -> None:
        self.shortcuts.damp_aloft(pressure, at_top, ground)

    def accelerate(self, acceleration: Fields, seconds: float) -> None:
        self.access.add(acceleration, seconds)

    def arranged(self, values: Floats) -> Floats:
        return self.shortcuts.arranged(values)

    def heat_and_slow(self, kernel: HeatingKernel, arranged_maps: Floats, slowed_layers: int) -> None:
        self.shortcuts.heat_and_slow(kernel, arranged_maps, slowed_layers)

    def packed_flow(self) -> Floats:
        return self.shortcuts.packed_flow()


class Conversion:
    """Every method is MPI-collective, except `geometry` and `of_copies`."""

    def __init__(self, scheme: Scheme[Case, SchemeOptions], catalogue: Catalogue) -> None:
        self._scheme, self._case, self._catalogue = scheme, scheme.case, catalogue
        self._points: Points | None = None  # those of `_geometry`, which a regrid replaces

    @property
    def points(self) -> Points:
        """Where the columns stand."""
        return self._scheme.grid.points

    @property
    def point_count(self) -> int:
        """Unlike `points`, it is known before there is a state."""
        return self._scheme.point_count

    def geometry(self) -> Fields:
        if self._points is not (points := self.points):
            fields, offered = ColumnFields(self._case, *points[:2], {}), column_formulas(self._case.equations)
            self._points, self._geometry = points, {name: fields[name] for name in GEOMETRY if name in offered}
        return self._geometry

    def read(self) -> Fields:
        """The prognostic and steady fields of the flow in the columns."""
        return self._scheme.access.read()

    def at_points(self, fields: Fields) -> Fields:
        """Fields of processes at the scheme's points."""
        return fields

    def in_columns(self, values: Floats, present: Floats) -> Floats:
        """A field of a process that is to have these values at the scheme's points."""
        return values

    def columns(self) -> ColumnFields:
        """The present state, in arrays of their own. With shortcuts, a field is converted when it is first used."""
        access = self._scheme.access
        if access.shortcuts:
            return ColumnFields(self._case, *self._scheme.grid.points[:2], self.geometry(), access.shortcuts.read)
        return self.of_copies(access.read())

    def of_copies(self, fields: Fields) -> ColumnFields:
        """Columns that hold copies of the prognostic ones among these fields, and derive what they can anew."""
        derived, prognostic = column_formulas(self._case.equations), self._catalogue.prognostic
        given = {name: values for name, values in fields.items() if name not in derived}
        given |= {name: np.array(fields[name]) for name in prognostic}
        return ColumnFields(self._case, *self._scheme.grid.points[:2], given | self.geometry())

    def buffer(self, time: float, direct: bool = False) -> Buffer:
        access, points = self._scheme.access, self.points
        if direct and access.shortcuts:
            return DirectBuffer(self._case, points, self.columns(), time, access=access, shortcuts=access.shortcuts)
        return Buffer(self._case, points, self.columns(), time)

    def updated(self, fields: ColumnFields, originals: Fields) -> Fields:
        """The prognostic fields at the scheme's points, after the physics has changed columns from `of_copies`."""
        return {name: fields[name] for name in self._catalogue.prognostic}

    def store(self, fields: ColumnFields, originals: Fields) -> None:
        """Add to the state what has become of the original fields. The ranks need not have changed the same ones."""
        catalogue, access, points = self._catalogue, self._scheme.access, len(self._scheme.grid.points.lon)
        increments = {name: fields[name] - originals[name] for name in catalogue.prognostic if name in originals}
        # Changing a tracer may be collective.
        increments |= {name: np.zeros(catalogue.shape(name, points)) for name in catalogue.tracers - increments.keys()}
        access.add(increments, 1.0)

"""What a paper's figure shows, as data. plotting/validation.py draws it."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dycore.arrays import Floats
from dycore.grids.regular import centres
from dycore.io.output.stored import StoredFile
from dycore.studies.runs import Run

Curve = tuple[ArrayLike, ArrayLike]


class Lines(NamedTuple):
    title: str
    x_label: str
    curves: Mapping[str, Curve]  # by their labels
    logarithmic: Literal["", "y", "xy"] = ""


class Map(NamedTuple):
    """Contours of `values` as [y, x], or at scattered points. On the sphere, x and y are degrees east and north."""

    title: str
    x: Floats
    y: Floats
    values: Floats
    levels: Floats | None = None
    view: Literal["sphere", "north pole", "plane"] = "sphere"
    axes: tuple[str, str] = ("x", "y")  # of a plane


class Figure(NamedTuple):
    name: str  # as in the paper, such as "Figure 4.2"; it names the file
    caption: str
    panels: Sequence[Lines | Map]


def contours(first: float, last: float, step: float) -> Floats:
    return np.arange(first, last + step / 2, step)


def stored_map(title: str, done: Run, field: str, day: float) -> Map:
    """A map from the run's latlon.nc, or on the plane from its history.nc."""
    on_sphere = done.folder.latlon.exists()
    file = StoredFile(done.folder.latlon if on_sphere else done.folder.history)
    return Map(title, *file.coordinates(), file.read(field, day), view="sphere" if on_sphere else "plane")


def last_map(title: str, done: Run, field: str) -> Map:
    lon, lat = centres(1.5)
    return Map(title, lon, lat, done.solution().sample(*np.meshgrid(np.radians(lon), np.radians(lat)))[field])


def history(done: Run, column: str) -> Curve:
    return done.diagnostics["time"], done.diagnostics[column]


def drift(done: Run, invariant: str) -> tuple[Floats, Floats]:
    """The change over time, relative to the initial value."""
    values = done.diagnostics[invariant]
    return done.diagnostics["time"], values / values[0] - 1

"""The exact solution and the blocks of a stored run, rebuilt from its configuration."""

from functools import partial

import numpy as np

from dycore import config
from dycore.arrays import Fields, Floats, Integers, pieces
from dycore.config import Configuration
from dycore.driver import planning
from dycore.errors import InputError
from dycore.fields import FieldInfo
from dycore.io import progress
from dycore.io.output.stored import Level, StoredRun
from dycore.io.restart import checkpoint
from dycore.numerics.columns import interfaces_to_layers
from dycore.parallel.world import World
from dycore.plotting.rasters import Raster, derive, nearest
from dycore.plotting.views import View


def configuration_of(run: StoredRun) -> Configuration:
    saved = run.folder.checkpoint  # with its shapes, the size is known without a mesh file
    shapes = checkpoint.read_shapes(World(), saved) if saved.exists() else {}
    configuration = config.configure(run.folder.settings, {}, shapes)
    if configuration.cost.columns != run.history.size:
        raise InputError(f"{run.folder.settings} does not describe the grid of {run.history.path}")
    return configuration


def block_numbers(configuration: Configuration) -> Integers:
    """The block of each point of history.nc."""
    cost = configuration.cost
    counts = cost.block_points() if cost.block_points else np.full(cost.blocks, cost.columns // cost.blocks)
    return np.repeat(np.arange(len(counts)), counts)


class ErrorRaster(Raster):
    """history.nc minus the exact solution, at the points or as the means that the error norms use."""

    def __init__(self, run: StoredRun, view: View) -> None:
        if run.level:  # the exact solution is that of the layers, so the nearest of those is shown
            pressures = run.history.pressures
            self._layer = (
                run.level.layer - 1 if run.level.layer else int(np.abs(pressures - run.level.pressure).argmin())
            )
            run = StoredRun(run.folder, Level(layer=self._layer + 1))
        super().__init__(run, run.history, view)
        configuration = configuration_of(run)
        self._case, self._label = configuration.case, configuration.case_label
        lon, lat = (np.radians(axis[:1]) if self.file.on_sphere else axis[:1] for axis in self.file.coordinates())
        self.days = [day for day in self.days if self._solution(lon, lat, day)]
        if not self.days:
            raise InputError(f"{self._label} has no exact solution; `dycore compare` maps the difference of two runs")
        if configuration.value_bytes < 8:
            progress.warn("the fields were stored in single precision, so errors below 1e-7 of them are rounding")
        planning.check_memory(configuration, 1, 1)
        self._points = planning.uniform_scheme(configuration, configuration.settings.resolution).grid.points
        self._nearest = nearest(view, run.history.polygons().centres())  # nodes on an element's edge coincide

    def info(self, name: str) -> FieldInfo:
        info = super().info(name)
        return info._replace(long_name=f"error in the {info.long_name}" + ", on the base level" * self.run.is_refined)

    def values(self, name: str, day: float) -> Floats:
        if day not in self.days:
            raise InputError(
                f"{self._label} has no exact solution at {self.file.time_label} {day:.6g}; "
                f"try --day {min(self.days, key=lambda known: abs(known - day)):.6g}"
            )
        parts = [self._exact(part, day) for part in pieces(len(self._points.area))]

        def exact(field: str) -> Floats:
            if field not in parts[0]:
                raise InputError(f"the exact solution of {self._label} has no {field}, only {', '.join(parts[0])}")
            return np.concatenate([part[field] for part in parts], axis=-1)

        error = derive(name, lambda field: self.file.read_whole(field, day), self.file) - derive(name, exact, self.file)
        if self.fields[name].on_interfaces:
            error = interfaces_to_layers(error)
        return error[self._layer] if error.ndim > 1 else error

    def image(self, values: Floats, day: float) -> Floats:
        return self.view.image(values[self._nearest])

    def _solution(self, lon: Floats, lat: Floats, day: float) -> Fields | None:
        return self._case.equations.exact_fields(self._case, lon, lat, day * self._case.seconds_per_day)

    def _exact(self, part: slice, day: float) -> Fields:
        points, solution = self._points, partial(self._solution, day=day)
        exact = points.represent(part, solution) if points.represent else solution(points.lon[part], points.lat[part])
        return exact or {}

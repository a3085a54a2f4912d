"""Zonal means of fields with layers, against latitude and pressure."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from dycore.arrays import Floats
from dycore.io.output.stored import FinestCells, StoredFile, StoredRun
from dycore.io.output.vertical_axes import is_height
from dycore.plotting import maps, views
from dycore.plotting.rasters import StoredFields, derive, zonal_file
from dycore.plotting.sampling import averaging_grid, grid_positions
from dycore.studies import triangulated

MOST_INTERVALS = 14
DEEP = 2000  # the ratio of the lowest level's pressure to the highest's


class Sections(StoredFields):
    """Reads the run's file with the most levels. In a tie, it prefers one with the scheme's own interpolation."""

    def __init__(self, run: StoredRun, field: str | None = None) -> None:
        """`field` is one that the file must be able to give."""
        of_maps = [StoredFile(path) for path in (run.folder.latlon, run.folder.history) if path.exists()]
        files = filter(None, [zonal_file(run, field), *of_maps])
        super().__init__(run, max(files, key=lambda file: len(file.pressures)))
        self.pressures, self._weights = self.file.pressures, None
        if self.file.path == run.folder.history:
            lon, self.lat = averaging_grid(self.file.size)
            positions = grid_positions(lon, self.lat)
            self._weights = triangulated.weights(FinestCells(run, 0).positions(), positions, True)
        else:
            self.lat = self.file.coordinates()[1]

    def drawable(self) -> list[str]:
        """The fields that have a section."""
        with_levels = [name for name, info in self.fields.items() if info.has_levels]
        return [name for name in with_levels if not (is_height(name) and self.file.missing_companions(name))]

    def mean(self, name: str, day: float) -> Floats:
        """The zonal mean on pressure levels, as [level, lat]."""
        self.info(name)
        # Around a whole latitude, the surface pressure is close to its time mean.
        levels = self.pressures.tolist()
        values = derive(name, lambda field: self.file.on_pressure_levels(field, day, levels, roughly=True), self.file)
        if self._weights is not None:
            values = (self._weights @ values.T).T.reshape(len(values), len(self.lat), -1)
        return values.mean(axis=-1)

    def draw(self, axes: Any, name: str, day: float, log_pressure: bool = False) -> str:
        """Returns a title. A deep atmosphere always gets the logarithm of the pressure."""
        info, mean = self.info(name), self.mean(name, day)
        colours = maps.colours_for([mean])
        style = {"cmap": colours.name, "vmin": colours.low, "vmax": colours.high}
        shown = axes.pcolormesh(self.lat, self.pressures, mean, shading="gouraud", rasterized=True, **style)
        maps.draw_colour_bar(shown, axes.inset_axes([1.03, 0.04, 0.03, 0.86]), colours, info.units)
        if len(self.pressures) > 1 and np.ptp(mean) > 1e-9 * max(np.abs(mean).max(), 1e-3):
            levels = MaxNLocator(MOST_INTERVALS, steps=[1, 2, 2.5, 5, 10]).tick_values(mean.min(), mean.max())
            contours = axes.contour(self.lat, self.pressures, mean, levels[levels != 0], colors="black", linewidths=0.6)
            axes.clabel(contours, fmt="%g", fontsize="x-small")
        axes.set_xticks(range(-90, 91, 30), labels=map(views.north, range(-90, 91, 30)))
        axes.set(ylabel="hPa", xlim=(-90, 90))
        if log_pressure or self.pressures.max() > DEEP * self.pressures.min():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
        axes.invert_yaxis()
        return f"zonal mean of the {info.long_name}"

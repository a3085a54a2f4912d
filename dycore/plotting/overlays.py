"""Contours and wind arrows over a map. Each keeps one scale over all the times that it is made for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from dycore.plotting.maps import typeset
from dycore.plotting.rasters import SPEED, StoredFields
from dycore.plotting.sampling import Sampler
from dycore.plotting.views import View

MOST_INTERVALS = 12
ARROW_ROWS = 20  # from the bottom of a full-size map to its top
LONGEST_ARROW = 1.4  # in spacings of the arrows
CALM = 0.02  # of the largest speed: a slower wind gets no arrow


class Contours:
    def __init__(self, stored: StoredFields, view: View, name: str, days: Sequence[float]) -> None:
        self._view, self._name, self._sampler = view, name, Sampler(stored, view.pixels[1])
        info = stored.info(name)
        extremes = np.array([(values.min(), values.max()) for values in (stored.values(name, day) for day in days)])
        low, high = float(extremes.min()), float(extremes.max())
        if high - low <= 1e-12 * max(-low, high):  # rounding noise on a constant is not a pattern
            self._levels, self.caption = np.empty(0), f"no contours: the {info.long_name} is constant"
            return
        levels = MaxNLocator(MOST_INTERVALS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        interval = levels[1] - levels[0]
        # Many fields are flat at zero or at an extreme, where a contour would trace their noise.
        margin = 0.01 * interval
        self._levels = levels[(np.abs(levels) > margin) & (levels > low + margin) & (levels < high - margin)]
        self.caption = f"contours of {info.long_name} every {interval:.3g} {typeset(info.units)}".rstrip()

    def draw(self, axes: Any, day: float) -> None:
        view, values = self._view, self._sampler.field(self._name, day)
        levels = self._levels[(self._levels > values.min()) & (self._levels < values.max())]
        if len(levels):
            style = {"colors": "black", "linewidths": 0.7 * view.scale, "origin": "lower", "extent": view.extent}
            dashes = ["dashed" if level < 0 else "solid" for level in levels]
            before = len(axes.collections)
            axes.contour(view.image(values), levels, linestyles=dashes, **style)
            for lines in axes.collections[before:]:  # a pale edge shows them on dark colours
                lines.set_path_effects([withStroke(linewidth=1.8 * view.scale, foreground="white", alpha=0.5)])


class Arrows:
    """An arrow points the way that the fluid moves on the map, and its length is proportional to the speed."""

    def __init__(self, stored: StoredFields, view: View, days: Sequence[float]) -> None:
        self._wind, self._units = stored.wind(), typeset(stored.info(SPEED).units)
        rows = round(ARROW_ROWS * view.scale)
        self._lattice = view.lattice(rows)
        self._sampler = Sampler(stored, self._lattice.positions)
        self._fastest = max(float(stored.values(SPEED, day).max()) for day in days) or 1.0
        self._spacing = (view.extent[3] - view.extent[2]) / rows

    def draw(self, axes: Any, day: float) -> None:
        lattice, wind = self._lattice, self._sampler.vector(self._wind, day)
        speed = np.linalg.norm(wind, axis=0)
        motion = np.einsum("pij,jp->ip", lattice.to_map, wind)
        moving = (speed > CALM * self._fastest) & motion.any(axis=0)
        if not moving.any():
            return
        right, up = motion[:, moving] * speed[moving] / np.hypot(*motion[:, moving])
        size = {"scale": self._fastest / (LONGEST_ARROW * self._spacing), "width": 0.1 * self._spacing}
        style = {"units": "xy", "scale_units": "xy", "pivot": "middle", "edgecolor": "white", "linewidth": 0.3}
        arrows = axes.quiver(lattice.x[moving], lattice.y[moving], right, up, zorder=2.5, **size, **style)
        key = float(f"{self._fastest:.1g}")
        axes.quiverkey(arrows, 0.96, 1.03, key, f"{key:g} {self._units}", labelpos="W")


Overlay = Contours | Arrows

"""The columns of diagnostics.csv over time."""

import re
from typing import Any

import numpy as np

from dycore.arrays import Fields
from dycore.fields import FieldInfo
from dycore.io.output.diagnostics_table import FROM
from dycore.io.output.stored import StoredFile
from dycore.plotting.maps import typeset

ROUNDING = 1e-17  # stands for zero on a logarithmic axis
LOWEST_TOP = 1e-10  # of an axis of drifts, so that rounding looks as small as it is
NORM_STYLES = {"l1": ":", "l2": "-", "linf": "--"}
MOST_MARKERS = 40


class Series:
    """The columns are: step, time, the invariants, min, max, the error norms, and the case's own."""

    def __init__(self, table: Fields, file: StoredFile | None) -> None:
        """A file of fields, where there is one, gives the labels."""
        self._table, self._time_label = table, file.time_label if file else "time"
        self._main = (file and file.main_info) or FieldInfo("1", "main field")
        # The first tracer stands for all.
        names = [name for name in table if not (re.search(r"_\d+$", name) and name.rpartition("_")[0] in table)]
        self.invariants = names[names.index("time") + 1 : names.index("min")]
        rest = names[names.index("max") + 1 :]
        self.errors = [name for name in rest if "l2" in table and name.rpartition("_")[2] in NORM_STYLES]
        self.budgets = [name for name in self.invariants if f"{name}{FROM}dissipation" in table]
        of_budgets = tuple(name + FROM for name in self.budgets)
        self.measures = [name for name in rest if name not in self.errors and not name.startswith(of_budgets)]

    def draw_overview(self, axes: Any) -> None:
        if self.budgets and not self.errors:
            self.draw_budget("energy" if "energy" in self.budgets else self.budgets[0], axes)
            return
        if self.errors:
            self._draw_size(axes, self._table["l2"], label="l2 error", color="black", linestyle="--")
        self._draw_drifts(axes, " drift")
        self._finish(axes, "relative drift" + " and error" * bool(self.errors))

    def draw_conservation(self, axes: Any) -> None:
        self._draw_drifts(axes, "")
        self._finish(axes, "conservation", "|change| / initial value")

    def draw_budget(self, name: str, axes: Any) -> None:
        values, prefix = self._table[name], name + FROM
        # A tracer may start from nothing.
        scale, unit = (abs(values[0]), " / initial value") if values[0] else (1.0, "")
        self._draw(axes, (values - values[0]) / scale, label="change", color="black")
        for column in (column for column in self._table if column.startswith(prefix)):
            self._draw(axes, self._table[column] / scale, label=column.removeprefix(prefix).replace("_", " "))
        self._finish(axes, f"{name.replace('_', ' ')} budget", f"gain since the start{unit}")

    def draw_errors(self, axes: Any) -> None:
        prefixes = list(dict.fromkeys(name.rpartition("_")[0] for name in self.errors))
        for name in self.errors:
            prefix, _, norm = name.rpartition("_")
            style = {"color": f"C{prefixes.index(prefix)}", "linestyle": NORM_STYLES[norm]}
            self._draw_size(axes, self._table[name], label=name, **style)
        self._finish(axes, "errors", "normalised error", columns=len(prefixes))

    def draw_extremes(self, axes: Any) -> None:
        for name in ("max", "min"):
            self._draw(axes, self._table[name], label=name)
        self._finish(axes, f"extremes of the {self._main.long_name}", typeset(self._main.units))

    def draw_measures(self, axes: Any) -> None:
        for name in self.measures:
            self._draw(axes, self._table[name], label=name)
        sizes = np.array([self._table[name] for name in self.measures])
        sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
        if sizes.size and 0 < 1e3 * sizes.min() < sizes.max():
            axes.set_yscale("log", nonpositive="mask")
        self._finish(axes, "other diagnostics")

    def _draw_drifts(self, axes: Any, suffix: str) -> None:
        height = max(-self._table["min"][0], self._table["max"][0])
        for name in self.invariants:
            values = self._table[name]
            change, start = np.abs(values - values[0]), abs(values[0])
            label = name.replace("enstrophy", "potential enstrophy") + suffix
            if start > 1e-12 * height:
                self._draw_size(axes, change / start, label=label)
            else:  # zero but for rounding
                self._draw_size(axes, change, label=f"{label}, absolute")
        axes.set_ylim(ROUNDING / 3, max(3 * axes.get_ylim()[1], LOWEST_TOP))

    def _draw_size(self, axes: Any, sizes: Any, **style: Any) -> None:
        """Draw on a logarithmic axis, without the start, whose zeros would squeeze the rest."""
        sizes = np.maximum(sizes, ROUNDING)
        if len(sizes) > 1 and np.isfinite(sizes[1:]).any():
            sizes[0] = np.nan
        self._draw(axes, sizes, **style)
        axes.set_yscale("log")

    def _draw(self, axes: Any, values: Any, **style: Any) -> None:
        sparse = np.isfinite(values).sum() <= MOST_MARKERS
        axes.plot(self._table["time"], values, marker="." if sparse else None, **style)

    def _finish(self, axes: Any, title: str, ylabel: str = "", columns: int = 1) -> None:
        axes.set(title=title, xlabel=self._time_label, ylabel=ylabel)
        if (end := self._table["time"][-1]) > 0:
            axes.set_xlim(-0.02 * end, 1.02 * end)
        axes.locator_params(axis="x", nbins=6)
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend(ncols=columns, fontsize="small")

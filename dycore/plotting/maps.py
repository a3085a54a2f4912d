"""One field on one map, with its colours and labels."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import ScalarFormatter

from dycore.arrays import Floats
from dycore.plotting.views import View

INCHES, PLANE_INCHES = (10.6, 5.3), (6.8, 5.9)  # of a figure with one map
OUTLIERS = 0.1  # per cent of a signed field's values that may lie beyond the colours, so that they hide no others
UNDERSHOOT = 0.1  # of its height, by which a field may cross zero and still count as having one sign


class Colours(NamedTuple):
    name: str
    low: float
    high: float
    clipped: bool = False


def colours_for(fields: Iterable[Floats], difference: bool = False) -> Colours:
    """Perceptually uniform where the values have one sign; else diverging, and white at zero."""
    found = np.array([(f.min(), f.max(), np.percentile(np.abs(f), 100 - OUTLIERS)) for f in fields], float)
    low, high, usual = found[:, 0].min(), found[:, 1].max(), found[:, 2].max()
    largest = max(-low, high)
    if difference or min(-low, high) > UNDERSHOOT * largest:
        clipped = not difference and 0.1 * largest < usual < 0.8 * largest
        limit = (usual if clipped else largest) or 1.0
        return Colours("RdBu_r", -limit, limit, clipped)
    # Rounding noise on a constant is not a pattern.
    margin = 0.0 if high - low > 1e-12 * largest else 0.01 * largest or 1.0
    return Colours("viridis", low - margin, high + margin)


def typeset(units: str) -> str:
    """Units as CF spells them, with raised exponents."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    return "" if units == "1" else re.sub(r"(?<=[a-zA-Z])-?\d+", lambda power: power[0].translate(raised), units)


def draw_image(axes: Any, view: View, image: Floats, colours: Colours, units: str) -> Any:
    shown = axes.imshow(image, colours.name, vmin=colours.low, vmax=colours.high, origin="lower", extent=view.extent)
    view.frame(axes)
    width = 0.05 * image.shape[0] / image.shape[1]
    draw_colour_bar(shown, axes.inset_axes([1 + width, 0.04, width, 0.86]), colours, units)
    return shown


def draw_colour_bar(shown: Any, bar: Any, colours: Colours, units: str) -> None:
    numbers = ScalarFormatter(useMathText=True)
    numbers.set_powerlimits((-3, 5))
    colorbar = bar.figure.colorbar(shown, bar, format=numbers, extend="both" if colours.clipped else "neither")
    colorbar.set_label(typeset(units), parse_math=False)
    bar.yaxis.set_offset_position("left")


def draw_coast(axes: Any, view: View, bottom: Floats) -> None:
    """Outline what rises from a flat bottom: the land, or a mountain."""
    heights = bottom[view.pixels[0]]
    plain, step = np.median(heights), 0.01 * np.ptp(heights)
    if heights.max() > plain + step and np.mean(np.abs(heights - plain) < step) > 0.4:
        axes.contour(bottom, [plain + step], origin="lower", extent=view.extent, colors="0.2", linewidths=0.6)

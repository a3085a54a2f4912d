"""The vertical axis of an output file: the model's layers, or pressure levels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.fields import FieldInfo
from dycore.grids.vertical import Layers
from dycore.io.output.metadata import ENDS
from dycore.numerics.columns import ToPressures, interfaces_to_pressures

LAYER, INTERFACE, PRESSURE_LEVEL = "layer", "interface", "plev"
PASCALS = 100.0  # in a hPa


class Coordinate(NamedTuple):
    dimensions: tuple[str, ...]
    values: Floats
    attributes: dict[str, Any]


class VerticalAxis(NamedTuple):
    name: str
    coordinates: Mapping[str, Coordinate]

    def dimensions_of(self, info: FieldInfo) -> tuple[str, ...]:
        """A field's vertical dimension, if it has one."""
        if info.on_interfaces and self.name == LAYER:
            return (INTERFACE,)
        return (self.name,) if info.has_levels else ()

    def level_count(self, info: FieldInfo) -> int:
        return math.prod(len(self.coordinates[name].values) for name in self.dimensions_of(info))


def of_layers(layers: Layers) -> VerticalAxis:
    """CF's hybrid coordinate, of which sigma is a special case, with the names that CAM gives its coefficients."""

    def coordinates(name: str, letter: str, levels: Floats, a: Floats, b: Floats) -> dict[str, Coordinate]:
        described = {
            "standard_name": "atmosphere_hybrid_sigma_pressure_coordinate",
            "computed_standard_name": "air_pressure",
            "long_name": f"pressure of the {name} over that of a surface at the reference pressure",
            "formula_terms": f"ap: hya{letter} b: hyb{letter} ps: surface_pressure",
            **{"units": "1", "positive": "down", "axis": "Z"},
        }
        return {
            name: Coordinate((name,), levels, described),
            f"hya{letter}": Coordinate((name,), a, {"long_name": f"hybrid coefficient A of the {name}", "units": "Pa"}),
            f"hyb{letter}": Coordinate((name,), b, {"long_name": f"hybrid coefficient B of the {name}", "units": "1"}),
        }

    middles = coordinates(LAYER, "m", layers.middles, layers.middle_a, layers.middle_b)
    middles[LAYER].attributes["bounds"] = "layer_bnds"
    interfaces = coordinates(INTERFACE, "i", layers.interfaces, layers.a, layers.b)
    return VerticalAxis(LAYER, middles | interfaces | _bounds(layers))


def _bounds(layers: Layers) -> dict[str, Coordinate]:
    """The interfaces again, in the form of section 7.1 of CF. cdo finds the coefficients only there."""

    def of_each_layer(values: Floats, attributes: dict[str, Any]) -> Coordinate:
        return Coordinate((LAYER, ENDS), np.column_stack([values[:-1], values[1:]]), attributes)

    terms = "ap: hyam_bnds b: hybm_bnds ps: surface_pressure"
    return {
        "layer_bnds": of_each_layer(layers.interfaces, {"formula_terms": terms}),
        "hyam_bnds": of_each_layer(layers.a, {"long_name": "hybrid coefficient A of the bounds", "units": "Pa"}),
        "hybm_bnds": of_each_layer(layers.b, {"long_name": "hybrid coefficient B of the bounds", "units": "1"}),
    }


def is_needed(fields: Mapping[str, FieldInfo]) -> bool:
    """Whether a file of these fields gets a vertical axis. Without them, its formula would name a missing variable."""
    return "surface_pressure" in fields or any(info.has_levels for info in fields.values())


def of_pressures(levels: Sequence[float]) -> VerticalAxis:
    described = {
        "standard_name": "air_pressure",
        "long_name": "pressure",
        "units": "hPa",
        "positive": "down",
        "axis": "Z",
    }
    return VerticalAxis(PRESSURE_LEVEL, {PRESSURE_LEVEL: Coordinate((PRESSURE_LEVEL,), np.array(levels), described)})


def above_top_warnings(levels: Sequence[float], top: float) -> list[str]:
    """The warning, if any is due, for levels above the pressure of the top layer. Both are in hPa."""
    above = [f"{level:g}" for level in levels if level < top]
    if not above:
        return []
    subject = f"{', '.join(above[:-1])} and {above[-1]} hPa are" if above[1:] else f"{above[0]} hPa is"
    return [f"{subject} above the top layer, at {top:.3g} hPa; the values there are only extrapolated from that layer"]


def suffix_of(info: FieldInfo) -> str:
    """The end of the names of the fields with which this one goes to pressure levels: statistics go with means."""
    return "_mean" if "time:" in info.cell_methods and "time: point" not in info.cell_methods else ""


def is_height(name: str) -> bool:
    return name in ("geopotential_height", "geopotential_height_mean")


def companions(name: str, info: FieldInfo) -> list[str]:
    """The other fields that `on_pressure_levels` needs for this one."""
    if not info.has_levels:
        return []
    stems = ("surface_pressure", "temperature") if is_height(name) else ("surface_pressure",)
    return [stem + suffix_of(info) for stem in stems]


def on_pressure_levels(
    fields: Fields,
    pressure: Floats,
    levels: Sequence[float] | Floats,
    metres_per_kelvin: float,
    suffix: str = "",
    interface_pressure: Floats | None = None,
) -> Fields:
    """Interpolate fields from layers at that pressure to levels in hPa. The names of time means have a `suffix`.

    Fields on the interfaces, which are those with one level more, need the `interface_pressure`.
    """
    wanted = PASCALS * np.reshape(levels, (-1, *[1] * (pressure.ndim - 1)))
    moved, temperature, height = ToPressures(pressure, wanted), f"temperature{suffix}", f"geopotential_height{suffix}"
    found = dict(fields)
    for name, values in fields.items():
        if values.shape == pressure.shape:
            found[name] = moved(values)
        elif values.ndim == pressure.ndim:
            assert interface_pressure is not None
            found[name] = interfaces_to_pressures(values, interface_pressure, wanted)
    if temperature in fields:
        found[temperature] = moved.temperature(fields[temperature], metres_per_kelvin)
        if height in fields:
            found[height] = moved.height(fields[height], fields[temperature], metres_per_kelvin)
    if f"pressure{suffix}" in fields:
        found[f"pressure{suffix}"][:] = wanted
    return found

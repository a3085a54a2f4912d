"""Recognises the model's own latlon.nc, and reads the planet, the gas and the bottom of the run that wrote it."""

import math
import tomllib
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dycore.errors import InputError
from dycore.io.input import netcdf
from dycore.io.input.maps import MAX_WHOLE_VALUES

PLANET = ("radius", "gravity", "rotation")
GAS = ("gas_constant", "specific_heat", "reference_pressure")


class EarlierRun(NamedTuple):
    constants: dict[str, float]  # those that were asked for, and are known
    has_bottom: bool | None  # other than zero; None if the run did not store it
    has_layers: bool


def read(path: Path, names: tuple[str, ...]) -> EarlierRun | None:
    """Returns None for any other file, even one that cannot be read: reading its fields will say why."""
    with suppress(InputError), netcdf.opened(path) as data:
        has_layers = "plev" in data.dimensions or "layer" in data.dimensions
        if hasattr(data, "dycore_format") and (has_layers or "surface_height" in data.variables):
            constants = _constants(data.__dict__, names) or _constants(_parameters(path.with_name("run.toml")), names)
            bottom = data.variables.get("bottom")
            if bottom is None or bottom.size > MAX_WHOLE_VALUES:
                return EarlierRun(constants, None, has_layers)
            return EarlierRun(constants, bool(np.any(netcdf.unpacked(bottom, ...))), has_layers)
    return None


def _parameters(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(tomllib.loads(path.read_text("utf-8")).get("set", {}))
    return {}


def _constants(values: dict[str, Any], names: tuple[str, ...]) -> dict[str, float]:
    numbers = {name: float(values[name]) for name in names if isinstance(values.get(name), Real)}
    return {
        name: value for name, value in numbers.items() if math.isfinite(value) and (value > 0 or name == "rotation")
    }

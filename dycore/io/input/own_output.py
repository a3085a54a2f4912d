"""Recognises the model's own latlon.nc, and reads the planet and the bottom of the run that wrote it."""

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


class EarlierRun(NamedTuple):
    planet: dict[str, float]  # those of PLANET that are known
    has_bottom: bool | None  # other than zero; None if the run did not store it


def read(path: Path) -> EarlierRun | None:
    """Returns None for any other file, even one that cannot be read: reading its fields will say why."""
    with suppress(InputError), netcdf.opened(path) as data:
        if hasattr(data, "dycore_format") and "surface_height" in data.variables:
            planet = _planet(data.__dict__) or _planet(_parameters(path.with_name("run.toml")))
            bottom = data.variables.get("bottom")
            if bottom is None or bottom.size > MAX_WHOLE_VALUES:
                return EarlierRun(planet, None)
            return EarlierRun(planet, bool(np.any(netcdf.unpacked(bottom, ...))))
    return None


def _parameters(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(tomllib.loads(path.read_text("utf-8")).get("set", {}))
    return {}


def _planet(values: dict[str, Any]) -> dict[str, float]:
    numbers = {name: float(values[name]) for name in PLANET if isinstance(values.get(name), Real)}
    return {
        name: value for name, value in numbers.items() if math.isfinite(value) and (value > 0 or name == "rotation")
    }

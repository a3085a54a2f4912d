"""The setting `stations`: places, each as NAME:LON,LAT or LON,LAT, with spaces or semicolons between them."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from dycore.config import settings_file
from dycore.errors import InputError

Stations = dict[str, tuple[float, float]]


def parse_stations(text: str) -> Stations:
    """Each station's longitude and latitude by its name. One without a name gets its number, counted from 1."""
    stations: Stations = {}
    for number, word in enumerate(re.sub(r"\s*([,:])\s*", r"\1", text).replace(";", " ").split(), 1):
        name, _, place = word.rpartition(":")
        try:
            lon, lat = map(float, place.split(","))
        except ValueError:
            lon = lat = math.nan
        if not math.isfinite(lon + lat):
            raise ValueError("must list places as NAME:LON,LAT, such as 'darwin:130.8,-12.5 tahiti:210.4,-17.5'")
        if (name := name or str(number)) in stations:
            raise ValueError(f"must not name {name} twice")
        stations[name] = lon, lat
    if not stations:
        raise ValueError("must list at least one place")
    return stations


def check_storable(text: str) -> None:
    """Refuse stations that would make a run.toml which a restart cannot read."""
    size = len(json.dumps(text, ensure_ascii=False).encode(errors="replace"))  # TOML has the same escapes
    room = 0.9 * settings_file.MAX_BYTES  # the rest is for the other settings
    if size > room:
        raise InputError(
            f"the stations would take {size / 1e6:.3g} MB in run.toml, which has room for {room / 1e6:.3g} MB; "
            "give fewer stations, or fewer digits"
        )


def as_text(places: Any) -> Any:
    """Turn a table or a list of places, as TOML and Python may give them, into the setting's text."""

    def place(value: Any) -> str:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    if isinstance(places, Mapping):
        return " ".join(f"{'_'.join(str(name).split())}:{place(value)}" for name, value in places.items())
    return " ".join(map(place, places)) if isinstance(places, list | tuple) else places

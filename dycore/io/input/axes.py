"""Identifies which of a variable's dimensions are longitude, latitude, pressure and time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from dycore.io.input import units
from dycore.io.input.netcdf import numeric_variables, text

# The user's `axes` parameter maps a dimension's lower-case name to its role, or to the index to take along it.
Roles = Mapping[str, str | int]

NAMES = {
    "lon": r"(g\d_|[sx])?lon(s|g|gitudes?)?(_?(\d+|[uv]))?",
    "lat": r"(g\d_|[sx])?lat(s|itudes?)?(_?(\d+|[uv]))?",
    "level": r"p?lev(els?|elist)?\d*|(air_)?pres(sure)?([_ ]levels?)?|isobaric(inhpa|\d*)|lv_isbl\d+",
    "time": r"(valid_|initial_)?time(s|_counter|\d*(_hours)?)|month|t|date",
}
UNITS = {"lon": r"degrees?[_ ]?e(ast)?", "lat": r"degrees?[_ ]?n(orth)?"}


class Axis(NamedTuple):
    name: str
    size: int
    role: str | int | None
    coordinate: Any  # the variable that holds its values, or None


def parse_roles(given: str) -> Roles:
    """Parses text such as "nx:lon,ny:lat,number:3"."""
    roles: dict[str, str | int] = {}
    for entry in given.lower().split(","):
        name, _, role = (part.strip() for part in entry.rpartition(":"))
        if not name or not (role in NAMES or role.isdecimal()):
            raise ValueError(f"must be pairs such as nx:lon,number:0, each ending in {', '.join(NAMES)} or an index")
        roles[name] = role if role in NAMES else int(role)
    return roles


def _role(coordinate: Any) -> str | None:
    stated = units.of(coordinate).strip().lower()
    if text(coordinate, "standard_name").startswith(("grid_", "projection_")):  # a rotated or projected grid
        return None
    labels = coordinate.name.lower(), text(coordinate, "standard_name"), text(coordinate, "long_name")
    for role, names in NAMES.items():
        if any(re.fullmatch(names, label) for label in labels) or (role in UNITS and re.fullmatch(UNITS[role], stated)):
            return role
    if units.short(stated) in units.HECTOPASCALS:
        return "level"
    return "time" if " since " in stated or text(coordinate, "axis") == "t" else None


def _role_of_x_or_y(coordinate: Any) -> str | None:
    """An x or y axis is taken to be in degrees; the check for global coverage rejects any other."""
    if text(coordinate, "standard_name") or units.short(units.of(coordinate)) not in ("", "deg", "degree", "degrees"):
        return None
    return {"x": "lon", "y": "lat"}.get(text(coordinate, "axis") or coordinate.name.lower())


def along(dimension: Any, roles: Roles) -> Axis:
    name, size = dimension.name, dimension.size
    along = [variable for variable in numeric_variables(dimension.group()) if variable.dimensions == (name,)]
    along.sort(key=lambda variable: variable.name != name)
    own = along[0] if along and (along[0].name == name or len(along) == 1) else None
    for label, coordinate in [(name, own), *((variable.name, variable) for variable in along)]:
        if label.lower() in roles:
            return Axis(name, size, roles[label.lower()], coordinate)
    if own is None and {"lon", "lat"} <= set(map(_role, along)):  # an unstructured grid
        return Axis(name, size, None, None)
    for recognise in (_role, _role_of_x_or_y):
        for coordinate in along:
            if role := recognise(coordinate):
                return Axis(name, size, role, coordinate)
    return Axis(name, size, "time" if re.fullmatch(NAMES["time"], name.lower()) else None, None)


def of(variable: Any, roles: Roles) -> list[Axis]:
    return [along(dimension, roles) for dimension in variable.get_dims()]


def with_role(axes: list[Axis], role: str) -> Axis | None:
    """Returns the longest axis with this role, since a forecast has two time axes."""
    return max((axis for axis in axes if axis.role == role), key=lambda axis: axis.size, default=None)


def horizontal(axes: list[Axis]) -> tuple[Axis, Axis] | None:
    """Returns the longitude and latitude axes, if both have coordinates."""
    lon, lat = with_role(axes, "lon"), with_role(axes, "lat")
    return (lon, lat) if lon and lat and lon.coordinate is not None and lat.coordinate is not None else None


def scalars(variable: Any) -> list[Axis]:
    """Returns the scalar coordinates, which remain when one level or one time is extracted."""
    named = text(variable, "coordinates").split()
    found = [other for other in numeric_variables(variable.group()) if other.name.lower() in named and not other.ndim]
    found.sort(key=lambda coordinate: coordinate.name != "valid_time")  # ECMWF's `time` is the forecast's start
    return [Axis(coordinate.name, 1, _role(coordinate), coordinate) for coordinate in found]

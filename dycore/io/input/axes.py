"""Identifies which of a variable's dimensions are longitude, latitude, pressure and time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from dycore.io.input import coordinate_tables, units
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

    @property
    def pinned(self) -> int | None:
        """The index that the user chose with the `axes` parameter."""
        return self.role if isinstance(self.role, int) else None


def parse_roles(given: str) -> Roles:
    """Parses text such as "nx:lon,ny:lat,number:3"."""
    roles: dict[str, str | int] = {}
    for entry in given.lower().split(","):
        name, _, role = (part.strip() for part in entry.rpartition(":"))
        if not name or not (role in NAMES or role.isdecimal()):
            raise ValueError(f"must be pairs such as nx:lon,number:0, each ending in {', '.join(NAMES)} or an index")
        roles[name] = role if role in NAMES else int(role)
    return roles


def role_of(coordinate: Any) -> str | None:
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


def _from_tables(dimension: Any) -> list[tuple[str | None, Any]]:
    """Returns the longitude or latitude along a dimension, where a regular grid stores both in two dimensions."""
    tables = [v for v in numeric_variables(dimension.group()) if v.ndim == 2 and dimension.name in v.dimensions]
    roles = [role_of(table) for table in tables]
    if not {"lon", "lat"} <= set(roles):
        return []
    return [
        (role, line)
        for role, table in zip(roles, tables, strict=True)
        if role in ("lon", "lat") and (line := coordinate_tables.line(table, dimension.name))
    ]


def along(dimension: Any, roles: Roles) -> Axis:
    name, size = dimension.name, dimension.size
    along = [variable for variable in numeric_variables(dimension.group()) if variable.dimensions == (name,)]
    along.sort(key=lambda variable: variable.name != name)
    own = along[0] if along and (along[0].name == name or len(along) == 1) else None
    for label, coordinate in [(name, own), *((variable.name, variable) for variable in along)]:
        if label.lower() in roles:
            given = roles[label.lower()]
            if coordinate is None:
                coordinate = dict(_from_tables(dimension)).get(str(given))
            return Axis(name, size, given, coordinate)
    if own is None and {"lon", "lat"} <= set(map(role_of, along)):  # an unstructured grid
        return Axis(name, size, None, None)
    candidates = [(role_of(coordinate), coordinate) for coordinate in along]
    if not any(role for role, _ in candidates):
        guessed = [(_role_of_x_or_y(coordinate), coordinate) for coordinate in along]
        # Beside two-dimensional coordinates, an integer x or y only counts the points.
        counts = own is not None and own.dtype.kind != "f"
        candidates = _from_tables(dimension) + guessed if counts else guessed + _from_tables(dimension)
    for role, coordinate in candidates:
        if role:
            return Axis(name, size, role, coordinate)
    return Axis(name, size, "time", None) if re.fullmatch(NAMES["time"], name.lower()) else Axis(name, size, None, own)


def of(variable: Any, roles: Roles) -> list[Axis]:
    return [along(dimension, roles) for dimension in variable.get_dims()]


def with_role(axes: list[Axis], role: str) -> Axis | None:
    """Returns the longest axis with this role, since a forecast has two time axes."""
    return max((axis for axis in axes if axis.role == role), key=lambda axis: axis.size, default=None)


def horizontal(axes: list[Axis]) -> tuple[Axis, Axis] | None:
    """Returns the longitude and latitude axes, if both have coordinates."""
    lon, lat = with_role(axes, "lon"), with_role(axes, "lat")
    return (lon, lat) if lon and lat and lon.coordinate is not None and lat.coordinate is not None else None


def auxiliary(variable: Any) -> list[Any]:
    """Returns the coordinates that a variable names in its `coordinates` attribute."""
    named, dimensions = text(variable, "coordinates").split(), set(variable.dimensions)
    return [
        v for v in numeric_variables(variable.group()) if v.name.lower() in named and set(v.dimensions) <= dimensions
    ]


def scalars(variable: Any, roles: Roles) -> list[Axis]:
    """Returns the scalar coordinates, which remain when one level or one time is extracted."""
    found = [coordinate for coordinate in auxiliary(variable) if not coordinate.ndim]
    return [Axis(one.name, 1, 0 if roles.get(one.name.lower()) == 0 else role_of(one), one) for one in found]

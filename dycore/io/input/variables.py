"""Finds the variable that holds a quantity: by the user's choice, its CF standard name, or a common name."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from dycore.errors import InputError, unknown
from dycore.io.input import axes, levels
from dycore.io.input.choice import Choice
from dycore.io.input.netcdf import full_name, numeric_variables, text

# What converters from GRIB add to a name: HGT_GDS0_ISBL, UGRD_P0_L100_GLL0, VGRD_500mb.
GRIB_SUFFIX = r"_(gds\d|p\d+_l\d+|isobaric|\d+([.dp]\d+)?(mb|hpa)).*"

MAX_LISTED = 20


class Quantity(NamedTuple):
    """How to recognise a variable, from the surest sign to the least, and how the user can overrule that."""

    description: str
    standard_names: tuple[str, ...]
    names: tuple[str, ...]
    other_names: tuple[str, ...]  # or long names; with _ between their words
    factors: Mapping[str, float]  # from its units to SI
    name_setting: str
    units_setting: str
    file_setting: str
    alternative: str = ""  # ends the message about a file that lacks it
    logarithm_names: tuple[str, ...] = ()  # of a variable that holds its natural logarithm


def listed(names: list[str]) -> str:
    more = len(names) - MAX_LISTED
    return ", ".join(names[:MAX_LISTED]) + (f" and {more} more" if more > 0 else "")


def _maps(data: Any, roles: axes.Roles, name: str | None = None) -> list[Any]:
    """Returns the lat-lon variables, or only the one of that name, since finding all their axes is slow."""
    arrays = [variable for variable in numeric_variables(data) if variable.ndim]
    if named := [v for v in arrays if full_name(v) == name and v.ndim > 1 and axes.horizontal(axes.of(v, roles))]:
        return named
    maps = [variable for variable in arrays if variable.ndim > 1 and axes.horizontal(axes.of(variable, roles))]
    if not maps:
        found = listed([f"{v.name}({', '.join(v.dimensions)})" for v in sorted(arrays, key=lambda v: -v.ndim)])
        raise InputError(
            f"no variable has longitude and latitude axes; found {found or 'no arrays'}. Name the axes with "
            "--set axes=NAME:lon,NAME:lat; any other kind of grid needs remapping first, as by cdo remapcon"
        )
    return maps


def _labels(variable: Any) -> tuple[str, str]:
    """Returns the name, without what a converter has added, and the long name, with _ between their words."""
    name, long_name = (re.sub(r"[\s-]+", "_", label) for label in (variable.name.lower(), text(variable, "long_name")))
    return re.sub(GRIB_SUFFIX, "", name), long_name


def _has_other_name(variable: Any, quantity: Quantity) -> bool:
    name, long_name = _labels(variable)
    return name in quantity.names + quantity.other_names or long_name in quantity.other_names


def is_logarithm(variable: Any, quantity: Quantity) -> bool:
    return any(label in quantity.logarithm_names for label in _labels(variable))


def _named(maps: list[Any], name: str) -> list[Any]:
    found = [v for v in maps if full_name(v) == name] or [v for v in maps if v.name.lower() == name.lower()]
    if not found:
        raise unknown("lat-lon variable", name, map(full_name, maps))
    return found


def _candidates(maps: list[Any], quantity: Quantity) -> list[list[Any]]:
    """Returns groups of variables, from the surest sign to the least sure."""
    groups = [
        [variable for variable in maps if text(variable, "standard_name") in quantity.standard_names],
        [variable for variable in maps if variable.name.lower() in quantity.names],
        [variable for variable in maps if _has_other_name(variable, quantity)],
        [variable for variable in maps if levels.name_without_pressure(variable) in quantity.names],
        [variable for variable in maps if is_logarithm(variable, quantity)],
    ]
    return [group for group in groups if group]


def _best(groups: list[list[Any]], choice: Choice) -> list[Any]:
    """Narrows the candidates down by their levels."""
    offered = {id(variable): levels.pressures(variable, choice) for group in groups for variable in group}
    if choice.at_surface:
        for group in groups:
            if found := [variable for variable in group if not len(offered[id(variable)])]:
                return found
        return groups[0]
    if choice.level is not None:
        for group in groups:
            if found := [variable for variable in group if levels.matching(offered[id(variable)], choice.level).any()]:
                return found
    found = [variable for variable in groups[0] if len(offered[id(variable)])]
    pressures = [offered[id(variable)][0] for variable in found if len(offered[id(variable)]) == 1]
    if len(found) > 1 and len(set(pressures)) == len(found):  # each level is a variable of its own
        raise levels.no_such_level(listed([full_name(variable) for variable in found]), pressures, choice.level)
    return found or groups[0]


def holds(data: Any, quantity: Quantity, choice: Choice) -> bool:
    return bool(_candidates(_maps(data, choice.roles), quantity))


def at_surface(data: Any, quantity: Quantity, choice: Choice) -> str | None:
    """The name of the one variable that is surely this quantity at the ground, if there is one."""

    def lies_there(variable: Any) -> bool:
        kind = getattr(variable, "GRIB_typeOfLevel", "surface")
        if kind == "hybrid":  # ECMWF files the ground's geopotential and pressure under its first model level
            is_ground = variable.name.lower() == "z" or is_logarithm(variable, quantity)
            return is_ground and levels.is_only_on_level_one(variable, choice)
        return kind == "surface" and not len(levels.pressures(variable, choice))

    for group in _candidates(_maps(data, choice.roles), quantity):
        if found := [variable for variable in group if lies_there(variable)]:
            return full_name(found[0]) if len(found) == 1 else None
    return None


def pressure_levels(data: Any, quantity: Quantity, name: str | None, choice: Choice) -> list[float]:
    """Returns the levels in hPa, ascending, of the surest candidates that have any: one variable or several."""
    maps = _maps(data, choice.roles, name)
    for group in [_named(maps, name)] if name else _candidates(maps, quantity):
        if found := {float(level) for variable in group for level in levels.pressures(variable, choice)}:
            return sorted(found)
    return []


def find(data: Any, quantity: Quantity, name: str | None, choice: Choice) -> Any:
    maps = _maps(data, choice.roles, name)
    groups = [_named(maps, name)] if name else _candidates(maps, quantity)
    if not groups:
        raise InputError(
            f"no {quantity.description} among {listed([full_name(variable) for variable in maps])}; name it with "
            f"--set {quantity.name_setting}=, or its file with {quantity.file_setting}={quantity.alternative}"
        )
    found = _best(groups, choice)
    if len(found) > 1:
        raise InputError(
            f"{listed([full_name(variable) for variable in found])} could each be the {quantity.description}; "
            f"choose one with --set {quantity.name_setting}="
        )
    return found[0]

"""The names and descriptions of fields that are statistics in time: X_mean, X_variance and X_Y_covariance."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dycore.errors import InputError
from dycore.fields import FieldInfo, vectors_in


class Statistic(NamedTuple):
    info: FieldInfo
    of: tuple[str, ...]  # one field for a mean, and two for a covariance or a variance
    # A process's diagnostic holds for the time before its call. Its mean is taken of its means between the samples,
    # which have the statistic's own name.
    accumulates: str = ""


def statistics_among(names: Iterable[str], known: Mapping[str, FieldInfo]) -> dict[str, Statistic]:
    """The mean of a vector's component brings that of the other one, so that the vector can be interpolated."""
    changing = {name: info for name, info in known.items() if not info.steady}
    found = {name: each for name in names if name not in known and (each := _parsed(name, changing))}
    for components in vectors_in(changing).values():
        if any(f"{name}_mean" in found for name in components):
            found |= {f"{name}_mean": _mean(name, changing[name]) for name in components}
    # Means go to pressure levels with the mean surface pressure, and a height goes hydrostatically.
    needed = ["surface_pressure"] if any(each.info.has_levels for each in found.values()) else []
    if "geopotential_height_mean" in found:
        needed.append("temperature")
    return found | {f"{name}_mean": _mean(name, changing[name]) for name in needed}


def _parsed(name: str, known: Mapping[str, FieldInfo]) -> Statistic | None:
    stem, _, kind = name.rpartition("_")
    if kind == "mean" and stem in known:
        return _mean(stem, known[stem])
    if kind == "variance" and stem in known:
        return _covariance(stem, stem, known)
    for first in known if kind == "covariance" else ():
        if stem.startswith(f"{first}_") and (second := stem[len(first) + 1 :]) in known:
            return _covariance(first, second, known)
    return None


def _mean(name: str, info: FieldInfo) -> Statistic:
    east, north = (vector and f"mean_{vector}" for vector in (info.eastward_of, info.northward_of))
    described = info._replace(long_name=f"time mean of the {info.long_name}", cell_methods="time: mean")
    return Statistic(described._replace(eastward_of=east, northward_of=north), (name,))


def _covariance(first: str, second: str, known: Mapping[str, FieldInfo]) -> Statistic:
    a, b = known[first], known[second]
    if first == second:
        long_name, method = f"variance in time of the {a.long_name}", "variance"
    else:
        long_name, method = f"covariance in time of the {a.long_name} and the {b.long_name}", "mean"
    if a.has_levels and b.has_levels and a.dimensions != b.dimensions:
        raise InputError(f"{first} and {second} lie on different levels, so they have no covariance")
    dimensions = max(a.dimensions, b.dimensions, key=len)
    info = FieldInfo(_product(a.units, b.units), long_name, "", dimensions, cell_methods=f"time: {method}")
    return Statistic(info, (first, second))


def _product(*units: str) -> str:
    powers: Counter[str] = Counter()
    for word in " ".join(units).split():
        if match := re.fullmatch(r"([A-Za-z]+)(-?\d+)?", word):
            powers[match[1]] += int(match[2] or 1)
        elif word != "1":
            return " ".join(f"({each})" for each in units)
    return " ".join(name + str(power) * (power != 1) for name, power in powers.items() if power) or "1"

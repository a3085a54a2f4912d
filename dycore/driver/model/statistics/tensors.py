"""Interpolates covariances that involve a vector. East and north turn about a pole, but Cartesian components do not."""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.config.time_means import Statistic
from dycore.fields import Vectors
from dycore.grids import sphere
from dycore.grids.protocol import Points


def _components(name: str, vectors: Vectors) -> tuple[str, ...]:
    """Both components of the vector that a field belongs to, or else the field alone."""
    return next((components for components in vectors.values() if name in components), (name,))


def with_other_components(statistics: Mapping[str, Statistic], vectors: Vectors) -> dict[str, tuple[str, ...]]:
    """The fields of each statistic, and of the further covariances that make a whole vector or tensor of it."""
    found = {name: each.of for name, each in statistics.items()}
    for fields in [*found.values()]:
        for pair in product(*(_components(name, vectors) for name in fields)) if len(fields) == 2 else ():
            if pair not in found.values() and pair[::-1] not in found.values():
                found["_with_".join(pair)] = pair
    return found


def _directions(components: tuple[str, ...], lon: Floats, lat: Floats) -> list[Floats]:
    """For each component, its unit vector as [axis, point]. A scalar has a single axis."""
    return [*sphere.east_north(lon, lat)] if len(components) == 2 else [np.ones((1, len(lon)))]


def sample_covariance(
    points: Points,
    interpolate: Callable[[Fields], Fields],
    pair: tuple[str, ...],
    known: Mapping[tuple[str, ...], Floats],
    vectors: Vectors,
    lon: Floats,
    lat: Floats,
) -> Floats:
    """The covariance of two fields at the locations of `interpolate`, from those `known` at the points."""
    first, second = (_components(name, vectors) for name in pair)
    if not all(each in known for each in product(first, second)):  # an older checkpoint lacks the others
        first, second = pair[:1], pair[1:]
    of_first, of_second = (_directions(each, *points[:2]) for each in (first, second))
    cartesian: Fields = {}
    for i, j in product(range(len(of_first[0])), range(len(of_second[0]))):
        terms = product(zip(first, of_first, strict=True), zip(second, of_second, strict=True))
        cartesian[f"{i} {j}"] = np.sum(
            [known[a, b] * (along_a[i] * along_b[j]) for (a, along_a), (b, along_b) in terms], axis=0
        )
    sampled = interpolate(cartesian)
    along_a, along_b = (
        _directions(each, lon, lat)[each.index(name)] for each, name in zip((first, second), pair, strict=True)
    )
    axes = product(range(len(along_a)), range(len(along_b)))
    covariance = sum((sampled[f"{i} {j}"] * (along_a[i] * along_b[j]) for i, j in axes), np.zeros(len(lon)))
    return np.maximum(covariance, 0) if pair[0] == pair[1] else covariance

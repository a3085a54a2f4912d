"""Which problems to time: each scheme's standard case, at several degrees and sizes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from dycore import cases, config, schemes
from dycore.config import Configuration, Settings
from dycore.equations.base import Case
from dycore.errors import InputError
from dycore.schemes.protocol import Scheme, SchemeOptions
from dycore.studies.tables import listed

# A resolution means different things to different schemes, so sizes are numbers of points.
SMALL, MEDIUM, LARGE = 25e3, 100e3, 1.6e6
CANDIDATE_RESOLUTIONS = [2**power for power in range(2, 13)]


class Variant(NamedTuple):
    scheme: str
    case: str
    stepper: str | None = None


# Kernels that are timed besides each scheme's main one, under names of their own.
VARIANTS = {"dg-3d": Variant("dg", "baroclinic-wave", "explicit"), "dg-long": Variant("dg", "baroclinic-wave", "long")}


def name_of(configuration: Configuration) -> str:
    settings = configuration.settings
    own = settings.scheme, settings.case, getattr(configuration.problem.options, "stepper", None)
    return next((name for name, variant in VARIANTS.items() if variant == own), str(settings.scheme))


def _variant(name: str) -> Variant:
    return VARIANTS.get(name) or Variant(name, standard_case(name))


def _scheme(name: str) -> type[Scheme[Case, SchemeOptions]]:
    scheme, case, _ = _variant(name)
    return schemes.find(scheme, cases.find(case).equations).load()


def standard_case(scheme: str) -> str:
    """The default case if it has the scheme's first equations, or else the first listed case that has."""
    equations = schemes.find(scheme).equations
    return next(name for name in (Settings.case, *cases.CASES) if cases.find(name).equations == equations)


def configure(scheme: str, degree: int, resolution: int) -> Configuration:
    name, case, stepper = _variant(scheme)
    settings = {"scheme": name, "degree": degree, "resolution": resolution}
    try:
        return config.configure(case, settings | ({"set": {"stepper": stepper}} if stepper else {}))
    except InputError as error:
        raise InputError(f"{scheme}: {error}") from None


def resolution_for(scheme: str, degree: int, size: float) -> int:
    """The power of two that gives most nearly that many points."""
    points = {}
    for resolution in CANDIDATE_RESOLUTIONS:
        with suppress(InputError):  # the scheme does not take this resolution
            points[resolution] = configure(scheme, degree, resolution).cost.points
    return min(points, key=lambda resolution: abs(math.log(points[resolution] / size)))


def choose(
    names: Sequence[str] = (),
    degrees: Sequence[int] = (),
    resolutions: Sequence[int] = (),
    sizes: Sequence[float] = (SMALL, MEDIUM, LARGE),
) -> list[Configuration]:
    """An empty selection means all. Degrees that are neither named nor the default get only the medium size."""
    chosen = []
    for name, degree in _pairs(names, degrees):
        every_size = degrees or degree == _scheme(name).default_degree
        own = resolutions or sorted(
            {resolution_for(name, degree, size) for size in (sizes if every_size else [MEDIUM])}
        )
        chosen += [configure(name, degree, resolution) for resolution in own]
    return chosen


def _pairs(names: Sequence[str], degrees: Sequence[int]) -> list[tuple[str, int]]:
    """The schemes with those of the degrees that they have. Whatever was named must be among them."""
    offered = {name: _scheme(name).degrees for name in names or [*schemes.SCHEMES, *VARIANTS]}
    pairs = [(name, degree) for name in offered for degree in degrees or offered[name] if degree in offered[name]]
    unused_names = [name for name in names if name not in {used for used, _ in pairs}]
    if unused_names or set(degrees) - {used for _, used in pairs}:
        choices = "; ".join(f"{name} has {listed(offered[name])}" for name in unused_names or offered)
        raise InputError(f"--degrees {listed(degrees)} does not fit: {choices}")
    return pairs

"""Chun (2020), Geometry-aligned moving frames by removing spurious divergence in curvilinear mesh with geometric
approximation error.

Its mesh of 480 cubic triangles is not available. Ours has 500, so the verdicts are on its pattern, not its digits.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from dycore.config import CaseSource
from dycore.studies.runs import Run, Runner
from dycore.studies.validation.static_flows import StaticFlow
from dycore.studies.validation.verdicts import Experiment, Value, claim

FRAMES = ("local", "aligned", "aligned-g")
VARIANTS: dict[str, dict[str, Any]] = {name: {"frames": name} for name in FRAMES} | {"exact": {"exact_geometry": True}}
EARTH = 1.003364
TILTED = {"alpha": 45}

# An error has stalled if a degree more takes off less than this, and falls exponentially if each takes off half.
STALLED, FALLING = 0.8, 0.5

MASS = (
    "Our flux through a side is the same for both triangles, so without G mass is conserved to rounding. "
    "G is a source, and can only add to that."
)
ENERGY = (
    "Without G the scheme conserves the energy on the mesh, but for the dissipation of its flux. "
    "G adds a source of either sign, which grows with the mesh's distance from the sphere."
)
METRIC = (
    "G removes the error of the mesh's slope. That of its distance from the origin, which changes every length, "
    "stays; the paper leaves it aside too."
)
MOMENTUM = "The momentum also stays in the local frames, which have the slope."
UNRESOLVED = "The error is the polynomials', not the geometry's: exact geometry has it too."

# By degree from 3: LOCAL, and LOCSPH with G.
STATIC = {
    ("divergence", "singular"): (
        (2.24e-4, 2.10e-5, 6.98e-6, 4.12e-6, 3.94e-6, 3.94e-6),
        (2.24e-4, 2.12e-5, 6.26e-6, 1.97e-6, 3.97e-7, 2.98e-7),
    ),
    ("divergence", "rossby-haurwitz"): (
        (4.33e-5, 4.42e-6, 1.67e-6, 1.48e-6, 1.49e-6, 1.53e-6),
        (4.32e-5, 3.98e-6, 4.85e-7, 1.62e-7, 1.49e-7, 1.47e-7),
    ),
    ("vorticity", "singular"): (
        (2.24e-4, 1.97e-5, 7.10e-6, 4.20e-6, 4.04e-6, 4.04e-6),
        (2.24e-4, 1.98e-5, 7.22e-6, 4.36e-6, 4.28e-7, 4.29e-7),
    ),
    ("vorticity", "rossby-haurwitz"): (
        (3.61e-5, 4.12e-6, 1.71e-6, 1.51e-6, 1.51e-6, 1.52e-6),
        (3.69e-5, 4.24e-6, 1.79e-7, 1.61e-7, 1.62e-7, 1.62e-7),
    ),
}
TABLE_4 = {
    1: (3.20e-2, 3.17e-2, 3.07e-2),
    2: (2.61e-3, 2.62e-3, 2.61e-3),
    3: (5.72e-4, 4.45e-4, 4.31e-4),
    4: (1.30e-4, 6.92e-5, 4.43e-5),
    5: (1.53e-4, 6.86e-5, 4.30e-5),
}
LAUTER_L2 = (1.522e-5, 5.186e-6)  # LOCAL, and LOCSPH with G: its only errors of shallow water
# The case, its parameters and its days, and what the paper finds of the mass and of the energy.
SHALLOW_WATER: list[tuple[str, str, dict[str, Any], float, tuple[str, str]]] = [
    ("7.1 steady flow", "williamson2", TILTED, 5, ("by 3.5%", "by 2%")),
    ("7.2 unsteady flow", "lauter", {}, 0.5, ("until day 0.35", "until day 0.35")),
    ("7.3 Rossby-Haurwitz", "williamson6", {}, 15, ("by 2%", "by 1.3%")),
    ("7.4 jet", "galewsky", {}, 6, ("by 1%", "by 1%")),
    ("7.5 ellipsoid, steady flow", "williamson2", {**TILTED, "axis_ratio": EARTH}, 5, ("by 20%", "by 10%")),
    ("7.5 ellipsoid, Rossby-Haurwitz", "williamson6", {"axis_ratio": EARTH}, 15, ("after day 7",) * 2),
]


def _runs(
    run: Runner, case: CaseSource, parameters: Mapping[str, Any], variants: Iterable[str] = FRAMES, **settings: Any
) -> list[Run]:
    return [run(case, scheme="mmf", set={**parameters, **VARIANTS[name]}, **settings) for name in variants]


def _listed(numbers: Iterable[float], digits: int = 2) -> str:
    return " / ".join(f"{number:.{digits}e}" for number in numbers)


def _row(label: str, ours: Iterable[float], published: Iterable[float] = ()) -> Value:
    return Value(label, _listed(published), _listed(ours), "reported")


def _pattern(label: str, errors: Mapping[int, list[float]], gain: float, note: str = "") -> Iterator[Value]:
    """From errors by degree and variant. The paper's gain counts as reached from 0.8 of it."""
    before, last = sorted(errors)[-2:]
    stall, found = errors[last][0] / errors[before][0], errors[last][0] / errors[last][2]
    yield claim(f"{label}local, degree {last} over {before}", "stalls", stall, stall > STALLED)
    yield claim(f"{label}local over aligned-g, degree {last}", f"{gain:.3g}", found, found > 0.8 * gain, note)


def _rms(done: Run, field: str) -> float:
    return float(np.sqrt(done.diagnostics[field][0]))


def _table_1(run: Runner) -> Iterator[Value]:
    found = {}
    for degree in range(2, 7):
        (done,) = _runs(run, StaticFlow, {"flow": "rossby-haurwitz"}, ["local"], degree=degree, steps=0)
        found[degree] = _rms(done, "distance")
        largest = np.abs(done.solution().fields["distance"] - 1).max()
        yield _row(f"degree {degree}, rms / largest", (found[degree], largest), (2.05e-5, 7.57e-5) * (degree == 2))
    yield claim("rms, degree 6 over 2", "does not converge", found[6] / found[2], found[6] > 0.5 * found[2])


def _static(operator: str, flow: str, degrees: range, run: Runner) -> Iterator[Value]:
    parameters, label = {"flow": flow, "turned": operator == "vorticity"}, f"test {1 + (flow != 'singular')}, "
    errors, (local, with_g) = {}, STATIC[operator, flow]
    for degree in degrees:
        runs = _runs(run, StaticFlow, parameters, VARIANTS, degree=degree, steps=0)
        errors[degree] = [_rms(done, operator) for done in runs]
        yield _row(f"{label}degree {degree}", errors[degree], (local[degree - 3], with_g[degree - 3]))
    yield from _pattern(label, errors, local[-1] / with_g[-1])


def _curl_that_is_not_zero(run: Runner) -> Iterator[Value]:
    for degree in (7, 8):
        runs = _runs(run, StaticFlow, {"flow": "rossby-haurwitz"}, VARIANTS, degree=degree, steps=0)
        yield _row(f"the unrotated wave, whose curl is not zero, degree {degree}", (_rms(r, "vorticity") for r in runs))


def _table_4(run: Runner) -> Iterator[Value]:
    errors = {}
    for degree in range(1, 8):
        runs = _runs(run, "maxwell-mode", {"wavenumber": 1}, VARIANTS, degree=degree, days=0.5, dt=0.001)
        errors[degree] = [done.errors["l2"] for done in runs]
        yield _row(f"degree {degree}", errors[degree], TABLE_4.get(degree, ()))
    yield from _pattern("", errors, TABLE_4[5][0] / TABLE_4[5][2], METRIC)
    solution = runs[2].solution()
    lag = np.sqrt(2) * 0.5 * abs(np.average(solution.fields["distance"] - 1, weights=solution.points.area))
    label = "aligned-g over the phase error of a sphere with the mesh's mean radius"
    yield claim(label, "", errors[7][2] / lag, abs(errors[7][2] / lag - 1) < 0.1)


def _least_with_g(label: str, ours: list[float], published: str, note: str) -> Value:
    return claim(label, f"least with G; {published}", _listed(ours, 4), ours[2] < min(ours[:2]), note)


def _mass(label: str, runs: list[Run], published: str) -> Iterator[Value]:
    drifts = [done.largest_drift("mass") for done in runs]
    yield _least_with_g(f"{label}mass", drifts, published, MASS)
    yield claim(f"{label}mass without G", "", max(drifts[:2]), max(drifts[:2]) < 1e-13)


def _cosine_bell(run: Runner) -> Iterator[Value]:
    runs = _runs(run, "williamson1", TILTED, days=120)
    for turns, published in ((5, "by 0.04%"), (10, "by 0.06%")):
        errors = [done.diagnostics["l2"][12 * turns] for done in runs]
        yield _least_with_g(f"l2 after {turns} turns", errors, published, UNRESOLVED)
    (exact,) = _runs(run, "williamson1", TILTED, ["exact"], days=120)
    yield _row("l2 after 10 turns, exact geometry", [exact.errors["l2"]])
    yield from _mass("", runs, "by 1000 times")


def _pulse(run: Runner) -> Iterator[Value]:
    runs = _runs(run, "maxwell-pulse", {})
    yield _least_with_g("energy", [done.largest_drift("energy") for done in runs], "from a plot", ENERGY)
    yield _row("l2 at time 10", (done.errors["l2"] for done in runs))


def _shallow_water(
    label: str, case: str, parameters: Mapping[str, Any], days: float, published: tuple[str, str], run: Runner
) -> Iterator[Value]:
    runs = _runs(run, case, parameters, days=days)
    yield from _mass(f"{label}, ", runs, published[0])
    yield _least_with_g(f"{label}, energy", [done.largest_drift("energy") for done in runs], published[1], ENERGY)
    if runs[0].errors:
        yield _row(f"{label}, l2", (done.errors["l2"] for done in runs), LAUTER_L2 * (case == "lauter"))


def _steady_flow_by_degree(run: Runner) -> Iterator[Value]:
    errors = {}
    for degree in range(4, 8):
        runs = _runs(run, "williamson2", TILTED, VARIANTS, degree=degree, days=0.5)
        errors[degree] = [done.errors["l2"] for done in runs]
        yield _row(f"degree {degree}", errors[degree])
    yield from _pattern("", errors, LAUTER_L2[0] / LAUTER_L2[1], f"{METRIC} {MOMENTUM}")


def _exponential(case: str, parameters: Mapping[str, Any], days: float, run: Runner) -> Iterator[Value]:
    errors = np.array(
        [
            _runs(run, case, parameters, ["exact"], resolution=2, degree=degree, days=days)[0].errors["l2"]
            for degree in range(1, 9)
        ]
    )
    ratios = errors[1:] / errors[:-1]
    yield claim(f"{case}, l2 at degrees 1 to 8", "falls exponentially", _listed(errors, 1), ratios.max() < FALLING)


ALL = "local / aligned / aligned-g"
TABLE_2, TABLE_3 = (
    f"Table {number}: {name}, rms error; LOCAL / LOCSPH beside {ALL} / exact geometry"
    for number, name in ((2, "divergence"), (3, "curl"))
)
SECTION_7 = f"Sections 7.1 to 7.5: largest relative drift, degree 5; {ALL}"
EXPONENTIAL = "Exact geometry, 80 triangles"

EXPERIMENTS = [
    Experiment("Table 1: mesh error, the same for all frames", _table_1),
    *(Experiment(TABLE_2, partial(_static, *key, range(3, 9))) for key in STATIC if key[0] == "divergence"),
    *(Experiment(TABLE_3, partial(_static, *key, range(3, 9))) for key in STATIC if key[0] == "vorticity"),
    Experiment(TABLE_3, _curl_that_is_not_zero),
    Experiment(
        f"The end of Table 2; LOCAL / LOCSPH beside {ALL} / exact geometry",
        partial(_static, "divergence", "rossby-haurwitz", range(7, 9)),
        quick=True,
    ),
    Experiment(f"Table 4: Maxwell's equations, l2 of E at time 0.5; {ALL} / exact geometry", _table_4),
    Experiment(f"Section 5.1: ten turns of the cosine bell, degree 5; {ALL}", _cosine_bell),
    Experiment(f"Section 6.1: the pulse, degree 5; {ALL}", _pulse),
    *(Experiment(SECTION_7, partial(_shallow_water, *setup)) for setup in SHALLOW_WATER),
    Experiment(f"Steady flow by degree, l2 of the depth at day 0.5; {ALL} / exact geometry", _steady_flow_by_degree),
    Experiment(EXPONENTIAL, partial(_exponential, "maxwell-mode", {}, 0.5), quick=True),
    Experiment(EXPONENTIAL, partial(_exponential, "williamson2", TILTED, 0.25), quick=True),
]

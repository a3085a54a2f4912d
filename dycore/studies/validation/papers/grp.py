"""Beljadid, LeFloch and Mohammadian (2016), A second-order geometry-preserving finite volume method.

L1 errors are means over the sphere. Where no step is given the default stands in for the paper's, which is either
tiny or beyond the stability limit of this grid. Most late times are run on coarser grids than its 96 bands.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from dycore.arrays import Floats
from dycore.cases.scalar_law.burgers_evolving import BurgersLinear
from dycore.equations.scalar_law import POWERS
from dycore.grids.protocol import Points
from dycore.studies import norms
from dycore.studies.distance import distances
from dycore.studies.runs import Run, Runner
from dycore.studies.solution import Solution
from dycore.studies.validation.verdicts import Experiment, Value, claim, error, reported, value

WITHIN = 0.25
ROUNDING = 1e-12
SECOND_ORDER = 1.8  # or more
LATE = 50000

PRINTED = {"integrator": "ssprk3-half-step", "steepness": 1}  # the scheme as the paper describes it

HALF_STEP = (
    "A flux taken half a step ahead in every stage, and interface values kept from the stage before, each add an "
    "error of first order in the step. The paper's rates are those of the Runge-Kutta method without either."
)
SWITCHES = "These differences are near 1e-12, and come from the instants at which minmod changes its choice."
ENTROPY = (
    "On the steady state (6.12), whose norms should not change, the 4- and 5-norms rise by up to 2e-4 for a while. "
    "With the paper's steepness of 1 they do not."
)
STEADY = "These states are steady. Only a scheme's diffusion levels them, and this one has too little by then."
NO_STEEPER = (
    "As (5.18) is printed, a slope is the least of plain minmod's and a third one, so it can only be flatter. "
    "A gain needs room above minmod's, which steepness 2 gives."
)

TABLE_1 = {1e-3: 3.00, 2e-3: 3.00, 4e-3: 3.00, 6e-3: 2.99, 1e-2: 2.98}
TABLE_2 = {"phi1": (1.18e-4, 0.29), "phi2": (5.30e-5, 0.24), "phi3": (5.60e-4, 0.45), "phi4": (1.25e-3, 0.55)}
BELL_RATIOS = {84: 0.6823, 100: 0.6839}

# By flux: its case and parameters, the data for (2.5) and (2.8), and the pairs for (2.7).
FLUXES = {
    "section 6.3": ("burgers-foliated", {}, ("6.6", "6.7", "6.8", "6.9"), ("6.10", "8.1", "8.2", "8.3", "8.4", "8.5")),
    "section 6.4": (
        "burgers-foliated",
        {"axis": "diagonal"},
        ("6.12", "6.13a", "6.13b", "6.14a", "6.14b"),
        ("8.6", "8.7", "8.8", "8.9", "8.10"),
    ),
    "section 6.5": ("burgers-generic", {}, ("6.5", "6.6", "6.7", "6.8", "6.9"), ("8.1", "8.2", "8.3", "8.4", "8.5")),
}


def _l1(done: Run) -> float:
    """Of a steady state, whose own norm is that of the first record."""
    return done.errors["l1"] * done.diagnostics["norm_1"][0]


def _order(run: Runner, case: str, coarse: int, **parameters: Any) -> tuple[float, Run]:
    first, second = (run(case, resolution=n, set=parameters) for n in (coarse, 2 * coarse))
    return math.log2(first.errors["l1"] / second.errors["l1"]), second


def _steady_order(states: Sequence[str], coarse: int, run: Runner) -> Iterator[Value]:
    for state in states:
        for steepness in (1, 2):
            order, fine = _order(run, "burgers-steady", coarse, state=state, steepness=steepness)
            label = f"{state}, steepness {steepness}"
            yield claim(f"{label}, order from {coarse} to {2 * coarse}", "near 2", order, order >= SECOND_ORDER)
            yield reported(f"{label}, L1 error at {2 * coarse}", _l1(fine))


def _unsteady_order(coarse: int, run: Runner) -> Iterator[Value]:
    order, _ = _order(run, "burgers-wave", coarse)
    yield claim(f"ssprk3, order from {coarse} to {2 * coarse}", "near 2", order, order >= SECOND_ORDER)
    for integrator in ("ssprk3-half-step", "euler"):
        order, _ = _order(run, "burgers-wave", coarse, integrator=integrator)
        yield reported(f"{integrator}, order from {coarse} to {2 * coarse}", order)


def _table_1(label: str, degree: int, parameters: dict[str, Any], note: str, run: Runner) -> Iterator[Value]:
    settings = {"resolution": 96, "degree": degree, "set": {"state": "cube", **parameters}}
    reference = run("burgers-steady", dt=1e-4, **settings).solution()
    errors = {}
    for dt in (5e-4, *TABLE_1):
        scalar = run("burgers-steady", dt=dt, **settings).solution().fields["scalar"]
        errors[dt] = np.abs(scalar - reference.fields["scalar"]) @ reference.points.area
    for shorter, dt in pairwise(errors):
        rate = math.log(errors[dt] / errors[shorter]) / math.log(dt / shorter)
        yield value(f"{label}, step {dt:g}", TABLE_1[dt], rate, 0.02, note)


def _table_2(run: Runner) -> Iterator[Value]:
    for curves, (published, spread) in TABLE_2.items():
        for label, parameters in (("as printed", {"integrator": "euler", "steepness": 1}), ("default", {})):
            done = run("burgers-curved", resolution=96, dt=0.01, set={"curves": curves, **parameters})
            yield error(f"{curves}, {label}, L1 error", published, _l1(done), 0.5)
        yield value(f"{curves}, default, range", spread, done.summary["max"] - done.summary["min"], 0.03)


def _test_2b(run: Runner) -> Iterator[Value]:
    def l1(**parameters: Any) -> float:
        return _l1(run("burgers-jumps", resolution=96, dt=0.03, set={"amplitude": 0.3, **parameters}))

    default, central = l1(), l1(flux="central-upwind", reconstruction="minmod")
    yield error("as printed", 9.3e-4, l1(**PRINTED), WITHIN)
    yield error("default", 9.3e-4, default, WITHIN)
    yield error("central-upwind with minmod", 1.7e-3, central, WITHIN)
    yield claim("default over central-upwind with minmod", "below 1 (0.55)", default / central, default < central)
    yield reported("central-upwind with the default reconstruction", l1(flux="central-upwind"))


def _other_jumps(run: Runner) -> Iterator[Value]:
    for test, time in (("2-a", 100), ("4-a", 5)):
        l1 = _l1(run("burgers-jumps", resolution=96, days=time, set={"test": test}))
        yield claim(f"{test}, time {time}", "unchanged", l1, l1 < ROUNDING)
    yield reported("4-b, time 5", _l1(run("burgers-jumps", resolution=96, set={"test": "4-b"})))
    for k in (0.1, 0.2, 0.3):
        done = run("burgers-jumps", resolution=96, days=30, set={"test": "3-a", "amplitude": k})
        yield reported(f"3-a, k = {k}, time 30", _l1(done))


def _bell_error(run: Runner, resolution: int, dt: float, **parameters: Any) -> float:
    """The paper's unit of time is a day."""
    bell = {"alpha": 15, "longitude": 0, **parameters}
    return run("williamson1", scheme="grp", resolution=resolution, dt=86400 * dt, set=bell).errors["l1"]


def _bell(resolution: int, run: Runner) -> Iterator[Value]:
    l1 = partial(_bell_error, run, resolution, 0.01)
    published, label = BELL_RATIOS[resolution], f"resolution {resolution}"
    stepping = {"integrator": PRINTED["integrator"]}
    plain = l1(reconstruction="minmod", **stepping)
    yield error(f"{label}, as printed", published, l1(**PRINTED) / plain, WITHIN, NO_STEEPER)
    yield error(f"{label}, as printed but for steepness 2", published, l1(**stepping) / plain, WITHIN)
    yield error(f"{label}, default", published, l1() / l1(reconstruction="minmod"), WITHIN)


def _fine_bell(run: Runner) -> Iterator[Value]:
    yield reported("resolution 136, default, normalised l1 error itself", _bell_error(run, 136, 0.005))


def _largest_ratio(series: Floats) -> float:
    """Of a later value to the first."""
    return float(series[1:].max() / series[0])


def _stability(flux: str, resolution: int, run: Runner) -> Iterator[Value]:
    case, parameters, data, pairs = FLUXES[flux]

    def of(name: str, degree: int, **settings: Any) -> Run:
        return run(case, resolution=resolution, degree=degree, set={"data": f"eq{name}", **parameters}, **settings)

    def apart(pair: str, degree: int) -> Floats:
        dt = min(of(pair + end, degree, steps=0).summary["dt"] for end in "vw")
        v, w = (of(pair + end, degree, dt=dt, output_every=1).folder.path for end in "vw")
        return distances(v, w).l1

    for degree in (0, 1):
        tables, label = [of(name, degree).diagnostics for name in data], f"{flux}, order {degree + 1}"
        note = ENTROPY if degree and "6.12" in data else ""
        growth = max(_largest_ratio(table[f"norm_{power}"]) for table in tables for power in POWERS)
        yield claim(f"{label}, Lp norms (2.5)", "at most 1", f"{growth:.5f}", growth <= 1 + ROUNDING, note)
        change = max(_largest_ratio(table["tendency_norm_1"]) for table in tables)
        yield claim(f"{label}, time variation (2.8)", "at most 1", change, change <= 1 + ROUNDING)
    rise = max(np.diff(found).max() / found[0] for found in (apart(pair, 0) for pair in pairs))
    yield claim(f"{flux}, order 1, largest rise of a distance (2.7)", "none", rise, rise <= ROUNDING)
    if "6.10" in pairs:
        found = apart("6.10", 1)
        rise = np.diff(found).max() / found[0]
        yield claim(f"{flux}, order 2, the same for the pair (6.10)", "it rises", rise, rise > ROUNDING)


def _transported(run: Runner) -> Iterator[Value]:
    """Along each band's middle circle: across the bands, the sheared jumps end up closer than the cells."""

    def l1(power: int, resolution: int) -> float:
        last = run("burgers-linear", resolution=resolution, set={"power": power}).solution()
        exact = BurgersLinear(power=power).exact(last.points.lon, last.points.lat, last.day)
        return norms.difference(last.fields["scalar"], exact, last.points.area).l1

    for power in (1, 2):
        coarse, fine = l1(power, 48), l1(power, 96)
        shown = f"{coarse:.3f} at resolution 48, {fine:.3f} at 96"
        yield claim(
            f"linear, power {power}, time 50: l1 from the advected state", "tends to 0", shown, fine < coarse / 2**0.5
        )


def _late(run: Runner, case: str, domains: Callable[[Points], Floats], **settings: Any) -> tuple[float, Solution]:
    """The last state, and its distance from the first one's means over some domains, over that of the first."""
    first, last = (run(case, days=time, output_every=LATE / 10, **settings).solution() for time in (0, LATE))
    area, (_, domain) = first.points.area, np.unique(domains(first.points), return_inverse=True)
    limit = (np.bincount(domain, area * first.fields["scalar"]) / np.bincount(domain, area))[domain]
    before, after = (np.abs(solution.fields["scalar"] - limit) @ area for solution in (first, last))
    return after / before, last


def _levelled(label: str, left: float, note: str = "") -> Value:
    return claim(f"{label}: distance left", "tends to 0", left, left < 0.01, note)


def _foliated(run: Runner) -> Iterator[Value]:
    left, _ = _late(run, "burgers-zonal", lambda points: points.lat, resolution=48, cfl=0.9)
    yield _levelled("foliated (6.21), resolution 48, to the mean of each circle", left)


def _generic(run: Runner) -> Iterator[Value]:
    left, _ = _late(run, "burgers-generic", lambda points: 0 * points.lat, cfl=0.9, set={"data": "eq6.5"})
    yield _levelled("generic (6.20), resolution 32, to one constant", left)
    left, last = _late(run, "burgers-hemispheres", lambda points: points.lat > 0, resolution=16, cfl=0.9)
    yield _levelled("generic (6.15), resolution 16, to the mean of each hemisphere", left)
    north = last.fields["scalar"][last.points.lat > 0].mean()
    yield value("its northern value, against the true mean of (6.19); the paper has 0.6366", 0.8134, north, 1e-3)


def _worn_down(run: Runner) -> Iterator[Value]:
    def halves(points: Points) -> Floats:
        return np.cos(points.lon) > 0

    left, _ = _late(run, "burgers-jumps", halves, resolution=96, dt=0.03, set=PRINTED)
    yield _levelled("2-b, as printed, resolution 96, to the means of x > 0 and x < 0", left, STEADY)
    left, _ = _late(run, "burgers-jumps", halves, resolution=48, dt=0.1)
    yield _levelled("2-b, default, resolution 48", left, STEADY)
    left, _ = _late(run, "burgers-jumps", lambda points: 0 * points.lat, cfl=0.9, set={"test": "3-a"})
    yield _levelled("3-a, default, resolution 32, to one constant", left, STEADY)


ORDER = "Order in space on the smooth steady states, time 5"
TIME_ORDER = "Table 1: order in time, resolution 96"
BELL = "Cosine bell: the error with interface values over that with plain minmod"
STABILITY = "Stability up to time 50, resolution 48: the largest ratio to the start"
CONJECTURE = f"Conjecture 3.4, by time {LATE}"

EXPERIMENTS = [
    Experiment(ORDER, partial(_steady_order, ["u1"], 24), quick=True),
    Experiment(ORDER, partial(_steady_order, ["u1", "u2", "u3", "v1", "v2", "v3"], 96)),
    Experiment("Order in space and time together, on burgers-wave", partial(_unsteady_order, 48), quick=True),
    Experiment(TIME_ORDER, partial(_table_1, "as printed", 1, PRINTED, HALF_STEP)),
    Experiment(TIME_ORDER, partial(_table_1, "default", 1, {}, HALF_STEP)),
    Experiment(TIME_ORDER, partial(_table_1, "minmod", 1, {"reconstruction": "minmod"}, SWITCHES)),
    Experiment(TIME_ORDER, partial(_table_1, "first order", 0, {}, "")),
    Experiment("Table 2: curved level sets, resolution 96, step 0.01, time 5", _table_2, quick=True),
    Experiment("Test 2-b: L1 error at gamma 0.3, resolution 96, step 0.03, time 5", _test_2b, quick=True),
    Experiment("The other steady jumps: L1 error at resolution 96", _other_jumps),
    *(Experiment(BELL, partial(_bell, n), quick=n == 84) for n in BELL_RATIOS),
    Experiment(BELL, _fine_bell),
    *(Experiment(STABILITY, partial(_stability, flux, 48)) for flux in FLUXES),
    *(Experiment(CONJECTURE, behaviour) for behaviour in (_transported, _foliated, _generic)),
    Experiment(f"Figures 6 and 9: steady jumps, by time {LATE}", _worn_down),
]

"""Kuang, Wu and Tang: Runge-Kutta discontinuous local evolution Galerkin methods for the shallow water equations on
the cubed-sphere. Its plots are not rerun; its statements about them are. All runs have the default shear damping,
without which williamson5 blows up.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from dycore.studies import compare
from dycore.studies.runs import Run, Runner
from dycore.studies.validation.verdicts import Experiment, Value, claim, error, reported

# By degree and resolution: l1, l2 and linf of the depth.
TABLES = {
    1: {16: (1.23e-3, 1.56e-3, 1.07e-2), 32: (2.67e-4, 3.54e-4, 3.05e-3), 64: (6.09e-5, 8.42e-5, 1.07e-3)},
    2: {16: (2.83e-5, 4.28e-5, 4.11e-4), 32: (3.47e-6, 5.32e-6, 5.64e-5), 64: (4.31e-7, 6.65e-7, 8.24e-6)},
    3: {16: (9.82e-7, 1.61e-6, 4.68e-5), 32: (6.04e-8, 9.99e-8, 3.83e-6), 64: (3.82e-9, 6.55e-9, 7.07e-7)},
}
LATLON = 2.0  # degrees, for runs that are compared before their last day
FINER_JETS = (64, 96, 128)

# What is known about a miss, by case and invariant.
NOTES = {
    "williamson5 energy": "A steady loss at the kinks of the cone, 7.5e-9 on the first day; over smooth-mountain it "
    "starts 200 times slower. It starts the same without the shear damping, and rkdg has it too. The paper does not "
    "say how it discretises the bottom. With the slope of the bottom's nodal values the drift starts 20 times faster, "
    "and with its exact slope 5000 times.",
}


def _table_row(degree: int, resolution: int, run: Runner) -> Iterator[Value]:
    errors = run("williamson2", scheme="rkdleg", degree=degree, resolution=resolution, days=3, set={"alpha": 45}).errors
    for norm, published in zip(("l1", "l2", "linf"), TABLES[degree][resolution], strict=True):
        yield error(f"N = {resolution}, {norm}", published, errors[norm], within=0.1)


def _conservation(done: Run, **exponents: int) -> Iterator[Value]:
    """The paper gives orders of magnitude. A drift below the next power of ten is of that order or smaller."""
    mass, case = done.largest_drift("mass"), done.summary["case"]
    yield claim("largest drift of mass", "rounding", mass, mass < 1e-12)
    for invariant, exponent in exponents.items():
        drift, note = done.largest_drift(invariant), NOTES.get(f"{case} {invariant}", "")
        label = invariant.replace("enstrophy", "potential enstrophy")
        yield claim(f"largest drift of {label}", f"O(1e{exponent})", drift, drift < 10.0 ** (exponent + 1), note)


def _rms(done: Run, reference: Run, day: float, field: str = "surface_height") -> float:
    first, second = (compare.Source(each.folder.path) for each in (done, reference))
    return compare.compare(first, second, day, field).norms[field].rms


def _better(label: str, ours: float, other: float, scheme: str) -> Value:
    return claim(label, f"rkdleg < {scheme}", f"{ours:.3g} against {other:.3g}", ours < other)


def _lauter(run: Runner) -> Iterator[Value]:
    done = run("lauter", scheme="rkdleg", degree=2, resolution=64)
    yield from _conservation(done, enstrophy=-6)
    slope = done.summary["drift"]["energy"] / done.summary["days"]
    yield claim("drift of energy a day", "-7.2e-11", slope, -7.2e-10 < slope < 0)
    yield reported("l2 on day 5", done.errors["l2"])


def _lauter_against_volumes(resolution: int, run: Runner) -> Iterator[Value]:
    ours, volumes = (run("lauter", scheme=s, degree=1, resolution=resolution).errors for s in ("rkdleg", "fvleg"))
    for field, norm in (("h", "l2"), ("u", "u_l2"), ("v", "v_l2")):
        yield _better(f"N = {resolution}, l2 of {field}", ours[norm], volumes[norm], "fvleg")


def _mountain(run: Runner) -> Iterator[Value]:
    yield from _conservation(run("williamson5", scheme="rkdleg", resolution=32, latlon=LATLON), energy=-8, enstrophy=-4)


def _vortex(run: Runner) -> Iterator[Value]:
    done = run("forced-vortex", scheme="rkdleg", resolution=32)
    yield from _conservation(done)
    for day in (6, 12):
        yield reported(f"l2 on day {day}", done.diagnostics["l2"][day])


def _vortex_against_godunov(run: Runner) -> Iterator[Value]:
    ours, other = (run("forced-vortex", scheme=s, degree=1, resolution=32, days=6).errors for s in ("rkdleg", "rkdg"))
    yield _better("l2 on day 6", ours["l2"], other["l2"], "rkdg")


def _wave(run: Runner) -> Iterator[Value]:
    yield from _conservation(run("williamson6", scheme="rkdleg", resolution=48, latlon=LATLON), energy=-7, enstrophy=-2)


def _wave_against_godunov(run: Runner) -> Iterator[Value]:
    reference = run("williamson6", scheme="dg", resolution=32, latlon=LATLON)
    runs = [run("williamson6", scheme=s, degree=1, resolution=48, latlon=LATLON) for s in ("rkdleg", "rkdg")]
    for day in (7, 14):
        ours, other = (_rms(done, reference, day) for done in runs)
        yield _better(f"day {day}, rms height from dg, m", ours, other, "rkdg")


def _cross_polar(run: Runner) -> Iterator[Value]:
    done = run("cross-polar", scheme="rkdleg", resolution=54)
    yield from _conservation(done, energy=-13, enstrophy=-3)
    low, high = done.summary["min"], done.summary["max"]
    yield claim(
        "depth on day 10, m", "5350 to 6330", f"{low:.0f} to {high:.0f}", abs(low - 5350) < 80 > abs(high - 6330)
    )


def _jet_error(done: Run, run: Runner) -> float:
    return _rms(done, run("galewsky", scheme="dg", resolution=64), 6, "vorticity")


def _jet(run: Runner) -> Iterator[Value]:
    done = run("galewsky", scheme="rkdleg", resolution=32)
    yield from _conservation(done, energy=-6, enstrophy=-3)
    ours = _jet_error(done, run)
    for scheme, degree in (("rkdg", 3), ("fvleg", 4)):
        other = _jet_error(run("galewsky", scheme=scheme, degree=degree, resolution=32), run)
        yield _better("rms vorticity from dg, s-1", ours, other, scheme)


def _finer_jet(resolution: int, run: Runner) -> Iterator[Value]:
    yield from _conservation(run("galewsky", scheme="rkdleg", resolution=resolution), energy=-6, enstrophy=-3)


def _jet_convergence(run: Runner) -> Iterator[Value]:
    """Against degree 7, because degree 3 at this resolution is less accurate than the finer runs."""
    reference = run("galewsky", scheme="dg", degree=7, resolution=64)
    runs = {n: run("galewsky", scheme="rkdleg", resolution=n) for n in (32, *FINER_JETS)}
    for field, label in (("vorticity", "vorticity from dg, s-1"), ("surface_height", "height from dg, m")):
        errors = {n: _rms(done, reference, 6, field) for n, done in runs.items()}
        yield reported(f"N = 32, rms {label}", errors[32])
        for coarse, fine in pairwise(errors):
            yield claim(f"N = {fine}, rms {label}", "falls", errors[fine], errors[fine] < errors[coarse])


EXPERIMENTS = [
    *(
        Experiment(f"Table 4.{k}: williamson2, alpha 45, day 3, P{k}", partial(_table_row, k, n), quick=n == 16)
        for k, rows in TABLES.items()
        for n in rows
    ),
    Experiment("Example 4.2: lauter, P2, N = 64", _lauter),
    *(
        Experiment("Example 4.2: P1 against second-order fvleg", partial(_lauter_against_volumes, n), quick=n == 16)
        for n in (16, 32, 64)
    ),
    Experiment("Example 4.3: williamson5, P3, N = 32", _mountain),
    Experiment("Example 4.4: forced-vortex, P3, N = 32", _vortex),
    Experiment("Example 4.4: P1 against Godunov's flux, N = 32", _vortex_against_godunov),
    Experiment("Example 4.5: williamson6, P3, N = 48", _wave),
    Experiment("Example 4.5: P1 against Godunov's flux, N = 48", _wave_against_godunov),
    Experiment("Example 4.6: cross-polar, P3, N = 54", _cross_polar),
    Experiment("Example 4.7: galewsky, P3, N = 32", _jet),
    *(Experiment(f"Example 4.7: galewsky, P3, N = {n}", partial(_finer_jet, n)) for n in FINER_JETS),
    Experiment("Example 4.7: convergence, against dg of degree 7 at resolution 64", _jet_convergence),
]

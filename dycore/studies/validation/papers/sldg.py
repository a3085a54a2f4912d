"""Guo, Nair and Qiu (2014), A conservative semi-Lagrangian discontinuous Galerkin scheme on the cubed sphere.

Each experiment runs with the paper's Lobatto quadrature, and with the default Gauss one.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from dycore.studies.convergence import NORMS
from dycore.studies.runs import Run, Runner
from dycore.studies.validation.verdicts import Experiment, Value, claim, error, reported

WITHIN = 0.25
QUADRATURES = ("lobatto", "gauss")

STREAK = (
    "The splitting error is a streak a node or two wide where the flow follows a panel edge. "
    "Gauss quadrature damps less than the paper's, so it smooths less of it away."
)
CORNER = (
    "The largest error is the splitting's, at a few nodes beside the cube's corners, where degree 6 resolves it. "
    "Finer trajectories do not change it; dividing by the advected air density removes much of it."
)
COARSE_HILL = (
    "The cause is not known. It is not the limiter, and the maximum error at these resolutions and "
    "the rms at the finer ones agree."
)

# Table 1's l2 is a plain root mean square. This is that of the hill on its square.
HILL_RMS = math.sqrt(math.pi / (2 * 100 / 3) / 4)
TABLE_1 = {
    16: (3.40e-4, 1.57e-2),
    32: (5.44e-5, 2.98e-3),
    64: (1.23e-5, 5.28e-4),
    128: (3.03e-6, 1.02e-4),
    256: (7.54e-7, 2.20e-5),
}
TABLE_2 = {  # by alpha and limiter
    (0, "none"): (1.04e-2, 7.03e-3, 6.53e-3),
    (0, "positive"): (8.50e-3, 5.82e-3, 6.72e-3),
    (45, "none"): (1.17e-2, 7.70e-3, 7.20e-3),
    (45, "positive"): (8.93e-3, 6.06e-3, 7.46e-3),
}
TABLE_3 = {  # l2 and linf, by alpha and step
    (0, 7200): (3.70e-3, 4.33e-3),
    (0, 3600): (2.80e-3, 3.12e-3),
    (45, 7200): (1.72e-2, 3.56e-2),
    (45, 3600): (5.15e-3, 9.25e-3),
}
TABLE_3_EULERIAN = {0: (1.14e-2, 7.55e-3), 45: (1.21e-2, 7.97e-3)}
TABLE_4 = {0: (7.52e-2, 4.20e-2, 3.31e-2), 45: (7.15e-2, 3.66e-2, 2.25e-2)}
TABLE_5 = (0.0393, 0.0673, 0.1109)
VORTICES = {(3, 30): (4.40e-4, 1.06e-3, 9.55e-3), (6, 15): (3.53e-4, 7.28e-4, 8.28e-3)}  # by degree and resolution


def _both(run: Runner, case: str, parameters: Mapping[str, Any], **settings: Any) -> Iterator[tuple[str, Run]]:
    for quadrature in QUADRATURES:
        yield quadrature, run(case, scheme="sldg", set={**parameters, "quadrature": quadrature}, **settings)


def _streak(quadrature: str) -> str:
    return STREAK if quadrature == "gauss" else ""


def _norms(label: str, published: Sequence[float], done: Run, note: str = "") -> Iterator[Value]:
    """The note explains a miss of the maximum norm only."""
    for norm, value in zip(NORMS[-len(published) :], published, strict=True):
        yield error(f"{label}, {norm}", value, done.errors[norm], WITHIN, note if norm == "linf" else "")


def _mass(label: str, published: str, done: Run) -> Value:
    drift = abs(done.summary["drift"]["mass"])
    return claim(f"{label}, mass drift", published, drift, drift < 1e-12)


def _table_1(resolution: int, run: Runner) -> Iterator[Value]:
    rms, largest = TABLE_1[resolution]
    for quadrature, done in _both(run, "plane-rotation", {"limiter": "positive"}, resolution=resolution, cfl=0.913):
        note = COARSE_HILL if quadrature == "lobatto" and resolution <= 32 else ""
        yield error(f"resolution {resolution}, {quadrature}, rms", rms, HILL_RMS * done.errors["l2"], WITHIN, note)
        yield from _norms(f"resolution {resolution}, {quadrature}", [largest], done)


def _table_2(run: Runner) -> Iterator[Value]:
    for (alpha, limiter), published in TABLE_2.items():
        for quadrature, done in _both(run, "williamson1", {"alpha": alpha, "limiter": limiter}, resolution=20, dt=3600):
            label = f"alpha {alpha}, limiter {limiter}, {quadrature}"
            yield from _norms(label, published, done, _streak(quadrature))
            yield _mass(label, "4e-13 to 5e-13", done)


def _table_3(run: Runner) -> Iterator[Value]:
    for (alpha, dt), published in TABLE_3.items():
        for quadrature, done in _both(run, "williamson1", {"alpha": alpha}, resolution=30, dt=dt):
            label = f"alpha {alpha}, {dt} s, {quadrature}"
            yield from _norms(label, published, done, _streak(quadrature))
    for alpha, published in TABLE_3_EULERIAN.items():
        done = run("williamson1", scheme="dg", resolution=30, set={"alpha": alpha})
        yield from _norms(f"alpha {alpha}, Eulerian dg at {done.summary['dt']:.0f} s", published, done)


def _table_4(run: Runner) -> Iterator[Value]:
    for alpha, published in TABLE_4.items():
        for quadrature, done in _both(run, "williamson1", {"alpha": alpha}, resolution=10, dt=4050):
            yield from _norms(f"alpha {alpha}, {quadrature}", published, done)


def _table_5(run: Runner) -> Iterator[Value]:
    for quadrature, done in _both(run, "deformational", {"shape": "cosine"}, resolution=20, dt=5 / 600):
        yield from _norms(quadrature, TABLE_5, done)


def _vortices(run: Runner) -> Iterator[Value]:
    for (degree, resolution), published in VORTICES.items():
        settings = {"degree": degree, "resolution": resolution, "dt": 3600}
        for quadrature, done in _both(run, "moving-vortices", {"alpha": 45}, **settings):
            label = f"degree {degree}, resolution {resolution}, {quadrature}"
            yield from _norms(label, published, done, CORNER if degree == 6 else _streak(quadrature))
    done = run("moving-vortices", scheme="sldg", degree=6, resolution=15, dt=3600, set={"alpha": 45, "air": True})
    yield from _norms("degree 6, resolution 15, gauss, with air", VORTICES[6, 15], done)


def _cylinders(run: Runner) -> Iterator[Value]:
    for limiter in ("positive", "bounds"):
        parameters = {"shape": "cylinders", "limiter": limiter}
        done = run("deformational", scheme="sldg", resolution=30, dt=5 / 800, set=parameters)
        lowest, highest = done.diagnostics["min"].min(), done.diagnostics["max"].max()
        yield claim(f"limiter {limiter}, least value", "never below 0", lowest, lowest >= 0)
        yield reported(f"limiter {limiter}, greatest value less 1", highest - 1)
        yield _mass(f"limiter {limiter}", "rounding", done)


def _mixing(run: Runner) -> Iterator[Value]:
    for limiter in ("none", "bounds"):
        parameters = {"shape": "correlated", "limiter": limiter}
        done = run("deformational", scheme="sldg", resolution=20, dt=5 / 120, days=2.5, set=parameters)
        halfway = {name: column[-1] for name, column in done.diagnostics.items()}
        for name in ("real_mixing", "unmixing", "overshooting", "filament_10", "filament_50", "filament_90"):
            yield reported(f"limiter {limiter}, {name.replace('_', ' ')}", halfway[name])


def _passive_tracers(run: Runner) -> Iterator[Value]:
    done = run("galewsky", scheme="dg", resolution=16, set={"tracers": 2})
    drift, spread = abs(done.summary["drift"]["tracer_mass"]), np.ptp(done.solution().fields["tracer_2"])
    yield claim("drift of the integral of depth times tracer", "rounding", drift, drift < 1e-12)
    yield claim("spread of a constant tracer", "rounding", spread, spread < 1e-12)


EXPERIMENTS = [
    *(Experiment("Table 1: Gaussian hill on the plane", partial(_table_1, n), quick=n <= 32) for n in TABLE_1),
    Experiment("Table 2: cosine bell, resolution 20, 3600 s", _table_2),
    Experiment("Table 3: cosine bell, resolution 30", _table_3),
    Experiment("Table 4: cosine bell, resolution 10, 4050 s", _table_4, quick=True),
    Experiment("Table 5: deformational flow, cosine bells, resolution 20, 600 steps", _table_5),
    Experiment("Moving vortices, alpha 45, 3600 s", _vortices),
    Experiment("Slotted cylinders, resolution 30, 800 steps", _cylinders),
    Experiment("Mixing and filaments at half time, resolution 20, 120 steps a period", _mixing),
    Experiment("Tracers in galewsky, resolution 16, day 6", _passive_tracers),
]

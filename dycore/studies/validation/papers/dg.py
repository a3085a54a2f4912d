"""The default scheme has no table to match: these are the properties that it is built to have."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from dycore.studies.runs import Runner
from dycore.studies.validation.verdicts import Experiment, Value, claim, reported


def _order(degree: int, coarse: int, run: Runner) -> Iterator[Value]:
    errors = [
        run("williamson2", degree=degree, resolution=n, set={"alpha": 45}).errors["l2"] for n in (coarse, 2 * coarse)
    ]
    yield reported(f"degree {degree}, l2 at resolution {2 * coarse}", errors[1])
    order = math.log2(errors[0] / errors[1])
    yield claim(f"degree {degree}, order from resolution {coarse}", f"near {degree + 1}", order, order > degree + 0.5)


def _conservation(resolution: int, run: Runner) -> Iterator[Value]:
    mountain = run("williamson5", resolution=resolution)
    mass, energy = abs(mountain.summary["drift"]["mass"]), mountain.summary["drift"]["energy"]
    yield claim("williamson5, mass drift in 15 days", "rounding", mass, mass < 1e-13)
    yield claim("williamson5, energy drift", "falls", energy, bool((np.diff(mountain.diagnostics["energy"]) < 0).all()))
    wind = run("lake-at-rest", resolution=resolution).errors["u_linf"]
    yield claim("lake-at-rest, largest u after 5 days, m/s", "rounding", wind, wind < 1e-10)


ORDER = "Convergence on williamson2, alpha 45, day 5"

EXPERIMENTS = [
    *(Experiment(ORDER, partial(_order, k, n), quick=k < 4) for k, n in enumerate((16, 8, 8, 8, 4, 4, 4), 1)),
    Experiment("Conservation and balance, degree 3, resolution 8", partial(_conservation, 8), quick=True),
]

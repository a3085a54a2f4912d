"""McCorquodale, Ullrich, Johansen and Colella (2015), Commun. Appl. Math. Comput. Sci. 10(2)."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise

import numpy as np

from dycore.arrays import Fields, Floats, Mask
from dycore.cases.shallow_water.gaussian_pulse import GaussianPulse
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells
from dycore.studies.runs import Run, Runner
from dycore.studies.validation.verdicts import Experiment, Value, claim, error, reported
from dycore.studies.validation.zonal_flow import zonal_depth

WITHIN = 0.35
DAY = 86400.0

# As printed: the spacing on the equator in km, the mean area in km2, the least over the largest area,
# and the spacing in degrees of a latitude-longitude grid with as many cells.
GRIDS = {
    16: ("625", "3.321e+05", "0.7434", "6.5"),
    32: ("313", "8.302e+04", "0.7249", "3.2"),
    64: ("156", "2.076e+04", "0.7159", "1.6"),
    128: ("78.2", "5.189e+03", "0.7115", "0.82"),
    256: ("39.1", "1.297e+03", "0.7093", "0.41"),
}

ROUNDING = "The paper's 0.82 is twice its rounded 0.41. The spacing is 180 / (128 sqrt 3) = 0.812 degrees."

# The largest error, by resolution.
DEFORMATION = {32: 4.003e-2, 64: 2.162e-2, 128: 6.527e-3, 256: 6.507e-4, 512: 4.150e-5}
PULSE = {32: 14.89, 64: 6.499, 128: 1.509, 256: 0.2019}

REFINED_PULSE = {32: 12.86, 64: 5.914, 128: 1.390, 256: 0.1912}

# By base resolution and levels.
REFINED_DEFORMATION = {(32, 2): 6.544e-3, (64, 2): 6.506e-4, (128, 2): 4.150e-5, (32, 3): 4.150e-5}

# The errors of Table 2 are those of hills a tenth as high as the text says.
HILLS = {"height": 0.1, "sharpness": 10}


class PulseInSquare(GaussianPulse):
    def needs_refinement(self, lon: Floats, lat: Floats, time: float, fields: Fields, level: int) -> Mask:
        """The middle of the northern panel, half as wide as the whole."""
        x, y, z = sphere.position(lon, lat)
        return np.maximum(np.abs(x), np.abs(y)) < math.tan(math.pi / 8) * z


def _grids(run: Runner) -> Iterator[Value]:
    radius = GaussianPulse.radius / 1000
    for n, published in GRIDS.items():
        areas = radius**2 * cells.areas(n, np.arange(n)[:, None], np.arange(n))
        ours = {
            "spacing, km": f"{radius * cells.spacing(n):.3g}",
            "mean area, km2": f"{areas.mean():.3e}",
            "least over largest area": f"{areas.min() / areas.max():.4f}",
            "like a lat-lon grid of, degrees": f"{180 / math.sqrt(3 * areas.size):.2g}",
        }
        for (name, text), printed in zip(ours.items(), published, strict=True):
            yield claim(f"c{n}, {name}", printed, text, text == printed, ROUNDING if printed == "0.82" else "")


def _convergence(published: dict[int, float], errors: dict[int, float], shown: int, refined: bool) -> Iterator[Value]:
    """The last `shown` errors, and all the rates."""
    for n in list(errors)[-shown:]:
        yield error(f"c{n}/c{4 * n}" if refined else f"c{n}", published[n], errors[n], WITHIN)
    label = "two levels" if refined else "uniform"
    for coarse, fine in pairwise(errors):
        theirs, ours = (math.log2(table[coarse] / table[fine]) for table in (published, errors))
        yield claim(f"{label}, rate from c{coarse} to c{fine}", f"{theirs:.2f}", f"{ours:.2f}", ours > theirs - 0.25)


def _largest_error(finished: Run) -> float:
    """Of a run that ends as it started."""
    return finished.errors["linf"] * finished.diagnostics["max"][0]


def _hills(run: Runner, n: int, **options: float | str) -> Run:
    return run("deformational", scheme="fv4", resolution=n, dt=0.4 / n, set=HILLS | options)


def _deformation(resolutions: tuple[int, ...], shown: int, run: Runner) -> Iterator[Value]:
    errors = {n: _largest_error(_hills(run, n)) for n in resolutions}
    yield from _convergence(DEFORMATION, errors, shown, refined=False)


def _refined_deformation(n: int, levels: int, run: Runner) -> Iterator[Value]:
    resolutions = [n * 4**level for level in range(levels)]
    label, threshold = "/".join(f"c{k}" for k in resolutions), 8e-4 * (256 / resolutions[-1]) ** 4
    buffer = 8 * n / resolutions[-1]  # eight of the finest cells; the paper does not give its own
    refined = _hills(run, n, levels=levels, refine="tracer", threshold=threshold, buffer=buffer)
    yield error(label, REFINED_DEFORMATION[n, levels], _largest_error(refined), WITHIN)
    ratio = _largest_error(refined) / _largest_error(_hills(run, resolutions[-1]))
    yield claim(f"{label}, over uniform c{resolutions[-1]}", "1.00", f"{ratio:.3f}", abs(ratio - 1) < 0.05)
    yield _mass(label, refined)


def _mass(label: str, refined: Run) -> Value:
    drift = refined.largest_drift("mass")
    return claim(f"{label}, mass drift", "rounding", drift, drift < 1e-12)


@cache
def _pulse_depth() -> Callable[[Floats], Floats]:
    return zonal_depth(GaussianPulse(), GaussianPulse.days * DAY)


def _pulse_error(finished: Run) -> float:
    """Against a spectral solution, which stands in for the paper's run at c4096."""
    solution = finished.solution()
    assert solution.points.represent
    depth = solution.fields["depth"]
    exact = solution.points.represent(slice(0, len(depth)), lambda lon, lat: {"depth": _pulse_depth()(lat)})
    assert exact
    return np.abs(depth - exact["depth"]).max()


def _pulse(resolutions: tuple[int, ...], shown: int, run: Runner) -> Iterator[Value]:
    errors = {n: _pulse_error(run("gaussian-pulse", scheme="fv4", resolution=n, dt=0.4 * DAY / n)) for n in resolutions}
    yield from _convergence(PULSE, errors, shown, refined=False)


def _refined_pulse(resolutions: tuple[int, ...], shown: int, run: Runner) -> Iterator[Value]:
    options = {"levels": 2, "refine": "case", "regrid_every": 0}
    runs = {n: run(PulseInSquare, scheme="fv4", resolution=n, dt=0.4 * DAY / n, set=options) for n in resolutions}
    errors = {n: _pulse_error(finished) for n, finished in runs.items()}
    yield from _convergence(REFINED_PULSE, errors, shown, refined=True)
    n = resolutions[-1]
    yield _mass(f"c{n}/c{4 * n}", runs[n])


def _jet(run: Runner) -> Iterator[Value]:
    errors = {}
    for n in (64, 128, 256):
        steady = run("galewsky", scheme="fv4", resolution=n, dt=0.25 * DAY / n, days=5, set={"bump": False})
        errors[n] = steady.diagnostics["linf"] * steady.diagnostics["max"][0]
        yield reported(f"c{n}, largest error in height on day 5, m", errors[n][-1])
    for day in (1, 3, 5):
        rate = math.log2(errors[128][day] / errors[256][day])
        yield claim(f"day {day}, rate from c128 to c256", "about 4", f"{rate:.2f}", rate > 3.5)


TABLE_2 = "Table 2, largest error in the deformational flow"
TABLE_3 = "Table 3, largest error in the Gaussian pulse, m"

EXPERIMENTS = [
    Experiment("Table 1, properties of the grid", _grids, quick=True),
    Experiment(TABLE_2, partial(_deformation, (32, 64), 2), quick=True),
    Experiment(TABLE_2, partial(_deformation, (64, 128, 256, 512), 3)),
    *(Experiment(TABLE_2, partial(_refined_deformation, *grid)) for grid in REFINED_DEFORMATION),
    Experiment(TABLE_3, partial(_pulse, (32, 64), 2), quick=True),
    Experiment(TABLE_3, partial(_pulse, (64, 128, 256), 2)),
    Experiment(TABLE_3, partial(_refined_pulse, (32,), 1), quick=True),
    Experiment(TABLE_3, partial(_refined_pulse, (32, 64, 128, 256), 3)),
    Experiment("Figure 8, the jet without its bump", _jet),
]

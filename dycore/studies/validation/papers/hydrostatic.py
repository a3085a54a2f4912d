"""dg in three dimensions, on the standard tests of dry dynamical cores. Its rows are our own checks.

The Held-Suarez values beside ours are those of a run of Isca at T42, whose eddies are departures from the mean of 400
days. Ours are departures from means of 100 days, on cells of 5.6 degrees. CAM-FV's error, at 1 degree, is from Kent
et al. (2014). Neither is judged.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dycore.io.output.stored import StoredFile
from dycore.studies.runs import Runner
from dycore.studies.validation.experiments import Experiment, Result
from dycore.studies.validation.figures import Figure, Lines, Map
from dycore.studies.validation.verdicts import at_most, check, reported

SPIN_UP_DAYS, CLIMATE_DAYS = 200, 300
STATISTICS = (
    "u_mean,temperature_mean,u_variance,v_variance,temperature_variance,u_v_covariance,v_temperature_covariance"
)


def _rest(run: Runner) -> Iterator[Result]:
    wind = run("resting-mountain", resolution=3, layers=8, days=1).errors["u_linf"]
    yield at_most("isothermal, over a mountain of 2 km: largest u after a day, m/s", 1e-10, wind)


def _steady(resolution: int, layers: int, days: int, bound: float, run: Runner) -> Iterator[Result]:
    grid, steady = {"resolution": resolution, "layers": layers, "days": days}, {"perturbation": False}
    done, long = (run("baroclinic-wave", set=steady | {"stepper": each}, **grid) for each in ("explicit", "long"))
    label, drift = f"steady jets, resolution {resolution}, {days} days", done.summary["drift"]
    yield at_most(f"{label}: largest rms error of the surface pressure, Pa", bound, 1e5 * done.diagnostics["l2"].max())
    yield reported(f"{label}: the same with long steps", 1e5 * long.diagnostics["l2"].max())
    yield at_most(
        f"{label}: drift of mass and theta", 1e-13, max(abs(drift["mass"]), abs(drift["potential_temperature"]))
    )
    yield check(f"{label}: drift of energy", "falls", drift["energy"], drift["energy"] < 0)


def _wave(resolution: int, run: Runner) -> Iterator[Result]:
    done = run("baroclinic-wave", resolution=resolution, days=9, latlon=2, fields="surface_pressure")
    file = StoredFile(done.folder.latlon)
    pressure = file.read("surface_pressure", 9) / 100
    lowest, label = float(pressure.min()), f"resolution {resolution}: lowest surface pressure on a 2-degree grid, hPa"
    yield check(label, "941.9 at T85, within 2", lowest, abs(lowest - 941.9) <= 2)
    yield Figure("Baroclinic wave", "Surface pressure on day 9.", [Map("hPa", *file.coordinates(), pressure)])


def _climate(resolution: int, run: Runner) -> Iterator[Result]:
    settings = {"days": SPIN_UP_DAYS + CLIMATE_DAYS, "output_every": "100d", "sample_every": "12h", "zonal_means": 2}
    done = run("held-suarez", resolution=resolution, layers=20, fields=STATISTICS, **settings)
    file = StoredFile(done.folder.zonal_means)
    days, lat = file.days[file.days > SPIN_UP_DAYS], file.coordinates()[1]
    mean = {name: np.mean([file.read(name, day)[..., 0] for day in days], axis=0) for name in STATISTICS.split(",")}
    for name, half in (("southern", lat < 0), ("northern", lat > 0)):
        fastest = mean["u_mean"].max(axis=0) * half
        speed, place = float(fastest.max()), abs(float(lat[fastest.argmax()]))
        yield check(f"{name} jet, m/s", "28 to 34", speed, 28 <= speed <= 34)
        yield check(f"{name} jet, latitude", "40 to 50", place, 40 <= place <= 50)
    yield reported("surface westerlies, m/s", mean["u_mean"][-1].max(), "Isca: 8.9")
    yield reported("temperature variance, K2", mean["temperature_variance"].max(), "Isca: 37")
    yield reported("momentum flux, m2/s2", np.abs(mean["u_v_covariance"]).max(), "Isca: 75")
    yield reported("heat flux, K m/s", np.abs(mean["v_temperature_covariance"]).max(), "Isca: 20")
    yield reported("eddy kinetic energy, m2/s2", (mean["u_variance"] + mean["v_variance"]).max() / 2, "Isca: 352")
    jet = int(mean["u_mean"].max(axis=1).argmax())
    winds = {f"{file.pressures[layer]:.0f} hPa": (lat, mean["u_mean"][layer]) for layer in (jet, -1)}
    yield Figure("Held-Suarez", "The zonal wind, averaged in time and longitude.", [Lines("m/s", "latitude", winds)])


def _transport(resolution: int, run: Runner) -> Iterator[Result]:
    done = run("dcmip-1-1", resolution=resolution, set={"tracers": 1})
    for norm in ("l1", "l2", "linf"):
        yield reported(
            f"resolution {resolution}, {norm} of the first tracer against its trajectories", done.errors[norm]
        )
    from_start = done.diagnostics["l1_from_start"][-1]
    yield reported(f"resolution {resolution}, l1 against its start", from_start, "CAM-FV: 0.12; exact: 0.089")
    yield at_most(f"resolution {resolution}, drift of its mass", 1e-13, abs(done.summary["drift"]["tracer_mass"]))


BALANCE, TRANSPORT = "Balance and conservation", "DCMIP 2012 test 1-1, 60 layers, day 12"

EXPERIMENTS = [
    Experiment(BALANCE, _rest, 0),
    Experiment(BALANCE, partial(_steady, 4, 8, 2, 25), 0),
    Experiment(BALANCE, partial(_steady, 8, 24, 10, 25), 0, 0.5, "resolution 8"),
    Experiment("Baroclinic wave, 24 layers, day 9", partial(_wave, 16), 0, 0.5),
    Experiment(
        "Held-Suarez, resolution 8, 20 layers: largest zonal means of days 200 to 500", partial(_climate, 8), 0, 3
    ),
    Experiment(TRANSPORT, partial(_transport, 15), 0, 2, "2 degrees"),
    Experiment(TRANSPORT, partial(_transport, 30), 0, 15, "1 degree"),
]

"""What physics and stepping from Python add to a dg step, as ratios measured side by side.

python benchmarks/physics.py [shallow-water|atmosphere [RESOLUTION]]
"""

import sys
import tempfile
from functools import partial
from statistics import median
from time import perf_counter
from typing import ClassVar

import numpy as np

import dycore
from dycore import physics

Williamson5, Wave = dycore.case_class("williamson5"), dycore.case_class("baroclinic-wave")
ROUNDS = 15


class Dragged(Williamson5):
    def tendencies(self, lon, lat, time, fields):
        return {"u": -fields["u"] / 86400, "v": -fields["v"] / 86400}


class Forced(Williamson5):
    def forcing(self, lon, lat, time):
        return 0.0, 1e-6 * lat, 0.0


class EmptyTendencies(Wave):
    def tendencies(self, lon, lat, time, fields):
        return {}


class Nothing(dycore.Process):
    def apply(self, columns, seconds):
        pass


class Friction(dycore.Process):
    def apply(self, columns, seconds):
        for name in ("u", "v"):
            columns[name] *= np.exp(-seconds / 86400)


class CoolingAndFriction(Friction):
    def apply(self, columns, seconds):
        super().apply(columns, seconds)
        columns["temperature"] -= 1e-6 * seconds


class Fallout(dycore.Process):
    fields: ClassVar = {
        "dust": dycore.Tracer("kg kg-1", initial=1e-6),
        "deposit": dycore.Field("kg m-2", layered=False, kept=True),
    }

    def apply(self, columns, seconds):
        lost = columns["dust"] * -np.expm1(-seconds / 86400)
        columns["dust"] -= lost
        columns["deposit"] += columns.integral(lost)


def timed(model, steps, calls=1):
    start = perf_counter()
    for _ in range(calls):
        model.step(steps // calls)
    return perf_counter() - start


def of_a_run(resolution, steps):
    with tempfile.TemporaryDirectory() as folder:
        options = {"steps": steps, "output_every": "never", "output": folder, "quiet": True}
        return dycore.run(Williamson5, resolution=resolution, **options).summary["seconds"]["stepping"]


def shallow_water(resolution=32):
    steps = 64  # a budget samples one step in 16 at resolution 32

    def stepping(case, calls=1, **settings):
        return partial(timed, dycore.Model(case, resolution=resolution, **settings), steps, calls)

    plain = stepping(Williamson5)
    return {
        "drag and relaxation": (stepping(Williamson5, physics=[physics.Drag(), physics.Relaxation()]), plain),
        "a drag in a NumPy process": (stepping(Williamson5, physics=[Friction()]), plain),
        "a drag in tendencies": (stepping(Dragged), plain),
        "the same with tendency_steps=4": (stepping(Dragged, set={"tendency_steps": 4}), plain),
        "a forcing": (stepping(Forced), plain),
        "step(1) in a loop, over run": (stepping(Williamson5, steps), partial(of_a_run, resolution, steps)),
    }


def atmosphere(resolution=8):
    def stepping(case=Wave, **settings):
        settings["set"] = {"stepper": "explicit", **settings.get("set", {})}
        return partial(timed, dycore.Model(case, resolution=resolution, **settings), 24)

    plain = stepping()
    measured = {
        "held-suarez": stepping(physics=[physics.HeldSuarez()]),
        "a NumPy process that does nothing": stepping(physics=[Nothing()]),
        "one that changes the temperature and the wind": stepping(physics=[CoolingAndFriction()]),
        "an empty tendencies": stepping(EmptyTendencies),
        "a passive tracer": stepping(set={"tracers": 1}),
        "Fallout, with its tracer": stepping(physics=[Fallout()]),
    }
    return {label: (each, plain) for label, each in measured.items()}


def main(which=None, *resolution):
    for name, pairs in {"shallow-water": shallow_water, "atmosphere": atmosphere}.items():
        if which in (None, name):
            print(f"{name}:")
            for label, (measured, baseline) in pairs(*map(int, resolution)).items():
                print(f"  {label}: {median(measured() / baseline() for _ in range(ROUNDS)):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

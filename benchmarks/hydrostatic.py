"""The 3-D model on one core: the cost of a point, and the time to day 10 of the baroclinic wave against dinosaur."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from statistics import median
from time import process_time

import netCDF4
import numpy as np

import dycore

ROUNDS = 11
ENTRIES = ("eulerian:42:4800",)


def point_cost(options: argparse.Namespace) -> None:
    def nanoseconds(model: dycore.Model, steps: int, evaluations: int) -> float:
        start = process_time()
        model.step(steps)
        return 1e9 * (process_time() - start) / (steps * evaluations * len(model.lon))

    flat = dycore.Model("williamson5", resolution=options.resolution)
    deep = dycore.Model("baroclinic-wave", resolution=options.resolution, set={"stepper": "explicit"})
    times = [(nanoseconds(flat, 120, 8), nanoseconds(deep, 4, 8 * 24)) for _ in range(ROUNDS)]
    of_flat, of_deep = np.median(times, axis=0)
    print(f"ns a point and evaluation: {of_flat:.1f} in shallow water, {of_deep:.1f} on 24 layers")
    print(f"median ratio: {median(b / a for a, b in times):.2f}")
    print(f"simulated years per day: {deep.dt / (1e-9 * of_deep * 8 * 24 * len(deep.lon)) / 365:.1f}")


def race(options: argparse.Namespace) -> None:
    with netCDF4.Dataset(options.reference) as data:
        expected, weights = data["surface_pressure"][-1], np.cos(np.radians(data["lat"][:]))

    def report(name: str, seconds: float, pressure: np.ndarray) -> float:
        error = np.sqrt(np.average(((pressure - expected) ** 2).mean(axis=1), weights=weights))
        print(f"{name}: {seconds:.1f} s of processor time, {error:.0f} Pa rms on day 10", flush=True)
        return seconds

    for precision in options.precisions:
        with dycore.Model("baroclinic-wave", set={"arithmetic": precision}) as model:
            start = process_time()
            model.advance("10d")
            seconds, pressure = process_time() - start, model.to_xarray(latlon=2)["surface_pressure"].values
        ours = report(f"dycore in {precision} precision", seconds, pressure)
        for entry in options.entries:
            core, truncation, step = entry.split(":")
            with tempfile.TemporaryDirectory() as folder:
                path, script = Path(folder, "found.npz"), Path(__file__).with_name("dinosaur_wave.py")
                subprocess.run([options.python, script, core, precision, truncation, step, path], check=True)
                with np.load(path) as found:
                    theirs = report(f"dinosaur {entry}", float(found["seconds"]), found["surface_pressure"])
            print(f"    {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    cost = commands.add_parser("point")
    cost.add_argument("--resolution", type=int, default=16)
    cost.set_defaults(run=point_cost)
    against = commands.add_parser("race", help="run it under taskset, since JAX would use every core")
    against.add_argument("reference", type=Path, help="a T85 solution with surface_pressure on a 2-degree grid")
    against.add_argument("python", help="one that has dinosaur")
    against.add_argument("--precisions", nargs="+", default=["double", "single"])
    against.add_argument("--entries", nargs="+", default=ENTRIES, metavar="CORE:TRUNCATION:STEP", help="of dinosaur")
    against.set_defaults(run=race)
    arguments = parser.parse_args()
    arguments.run(arguments)

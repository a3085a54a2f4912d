"""Long steps against explicit ones on one core, in turns: the baroclinic wave, Held-Suarez and a forecast."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any, NamedTuple

import netCDF4
import numpy as np

import dycore

EXPLICIT, LONG = {"stepper": "explicit"}, {"stepper": "long"}


class Entry(NamedTuple):
    label: str
    settings: dict[str, Any]


def rms(values: np.ndarray) -> float:
    """On the 2-degree grid."""
    return float(np.sqrt(np.average((values**2).mean(axis=1), weights=np.cos(np.radians(np.arange(-89, 90, 2))))))


def compare(case: str, entries: list[Entry], days: float, rounds: int, score: Callable[[dycore.Model], str]) -> None:
    """The first entry is the baseline."""
    seconds, scores = np.empty((rounds, len(entries))), {}
    for row in seconds:
        for number, (label, settings) in enumerate(entries):
            with dycore.Model(case, quiet=True, **settings) as model:
                start = process_time()
                model.advance(86400 * days)
                row[number], scores[label] = process_time() - start, f"{model.steps} steps{score(model)}"
    for label, own in zip(scores, seconds.T, strict=True):
        print(f"{label}: {median(own):.2f} s, {median(seconds[:, 0] / own):.2f} times sooner, {scores[label]}")


def wave(options: argparse.Namespace) -> None:
    with netCDF4.Dataset(options.reference) as data:
        expected = data["surface_pressure"][-1]

    def error(model: dycore.Model) -> str:
        return f", {rms(model.to_xarray(latlon=2)['surface_pressure'].values - expected):.0f} Pa rms"

    usual = {"resolution": 8, "degree": 3}
    entries = [
        Entry("explicit, degree 3, resolution 8", usual | {"set": EXPLICIT}),
        Entry("long, the same grid", usual | {"set": LONG}),
        Entry("the defaults: long, degree 4, resolution 6", {}),
        Entry("the same in single precision", {"set": {"arithmetic": "single"}}),
    ]
    compare("baroclinic-wave", entries, 10, options.rounds, error)


def climate(options: argparse.Namespace) -> None:
    """From a state that has spun up, since the wind limits the long steps."""
    entries = [
        Entry(each["stepper"], {"start_from": options.start, "resolution": 8, "set": each}) for each in (EXPLICIT, LONG)
    ]
    compare("held-suarez", entries, 10, options.rounds, lambda _: "")


def forecast(options: argparse.Namespace) -> None:
    chosen = {"explicit": EXPLICIT, "long": LONG}
    entries = [Entry(label, {"resolution": 8, "set": each | {"file": options.file}}) for label, each in chosen.items()]
    compare("from-analysis", entries, 5, options.rounds, lambda _: "")
    heights = {}
    for label, settings in entries:
        with tempfile.TemporaryDirectory() as folder:
            dycore.run("from-analysis", days=3, latlon=2, pressure_levels="500", output=folder, quiet=True, **settings)
            with netCDF4.Dataset(Path(folder, "latlon.nc")) as data:
                heights[label] = data["geopotential_height"][-1, 0]
        print(f"{label}: the 500 hPa height on day 3 differs by {rms(heights[label] - heights['explicit']):.1f} m rms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    commands = parser.add_subparsers(required=True)
    for run, argument, meaning in (
        (wave, "reference", "a T85 solution with surface_pressure on a 2-degree grid"),
        (climate, "start", "a run of held-suarez at resolution 8 that has spun up"),
        (forecast, "file", "an analysis"),
    ):
        command = commands.add_parser(run.__name__)
        command.add_argument(argument, type=Path, help=meaning)
        command.set_defaults(run=run)
    arguments = parser.parse_args()
    arguments.run(arguments)

"""The settings of a run. Each declaration gives a flag, a TOML key, a keyword and a row of the manual."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from dycore.config.stations import parse_stations
from dycore.grids.vertical import FEWEST_LAYERS, MOST_LAYERS
from dycore.parameters import (
    Duration,
    Parameters,
    not_negative,
    numbers_in,
    positive,
)

MAX_RESOLUTION = 100_000  # keeps the partition's arithmetic within 64 bits
FINEST_LATLON = 0.02  # degrees

# A later source of settings replaces each of these groups as a whole.
LENGTH, STEP = ("days", "steps"), ("dt", "cfl", "adaptive")

# These belong to one job, not to the experiment, so run.toml and checkpoints leave them out.
JOB_SETTINGS = ("output", "overwrite", "checkpoint_walltime", "walltime", "quiet")

Precision = Literal["single", "double"]


def _resolution(value: int) -> None:
    if not 1 <= value <= MAX_RESOLUTION:
        raise ValueError(f"must be from 1 to {MAX_RESOLUTION}")


def _layers(value: int) -> None:
    if not FEWEST_LAYERS <= value <= MOST_LAYERS:
        raise ValueError(f"must be from {FEWEST_LAYERS} to {MOST_LAYERS}")


def _spacing(degrees: float) -> None:
    if not (FINEST_LATLON <= degrees <= 90 and math.isclose(180 / degrees, round(180 / degrees), rel_tol=1e-6)):
        raise ValueError(f"must be from {FINEST_LATLON} to 90 degrees and divide 180")


class Settings(Parameters):
    _noun: ClassVar[str] = "setting"

    case: Annotated[str, "a name from `dycore list`, FILE.py or FILE.py:CLASS"] = "williamson5"
    scheme: Annotated[str | None, "numerical method; default: the best one for the case's equations"] = None
    resolution: Annotated[int, "elements or cells along a panel edge; grp and mmf count otherwise", _resolution] = 32
    degree: Annotated[int | None, "polynomial degree; default: the scheme's"] = None
    layers: Annotated[int | None, "vertical layers of a 3-D case; default: the case's", _layers] = None
    days: Annotated[float | None, "length of the run; default: the case's standard one", not_negative] = None
    steps: Annotated[int | None, "length of the run in steps", not_negative] = None
    dt: Annotated[float | None, "step in seconds; default: a stable one that divides the outputs", positive] = None
    cfl: Annotated[float | None, "step as a CFL number, shortened to divide the outputs", positive] = None
    adaptive: Annotated[bool | None, "shorten the step if the flow speeds up; default: true unless dt is given"] = None
    physics: Annotated[str | None, "processes, with commas between them, or none; default: the case's"] = None
    set: Annotated[dict[str, Any] | None, "parameters of the case, a process or the scheme; angles in degrees"] = None
    start_from: Annotated[Path | None, "take the state and the clock from the run in this folder"] = None
    output: Annotated[Path | None, "the run's folder; default: a new one under runs/"] = None
    overwrite: Annotated[bool, "replace results that are already in that folder"] = False
    output_every: Annotated[Duration | None, "model time between outputs, or never; default: the case's"] = None
    latlon: Annotated[float | None, "also write a regular grid of this spacing in degrees", _spacing] = None
    zonal_means: Annotated[float | None, "also write zonal means at this spacing in degrees", _spacing] = None
    pressure_levels: Annotated[str | None, "write those two on these levels in hPa, not on layers", numbers_in] = None
    stations: Annotated[str | None, "places to record at every step, as NAME:LON,LAT ...", parse_stations] = None
    fields: Annotated[str | None, "the fields to store, with commas between them; default: the standard ones"] = None
    sample_every: Annotated[Duration | None, "model time between the samples of time means; default: a step"] = None
    precision: Annotated[Precision | None, "precision of the stored fields: single or double; default: double"] = None
    compress: Annotated[bool | None, "compress the stored fields when the run has finished; default: false"] = None
    checkpoint_every: Annotated[Duration, "model time between checkpoints within a run"] = Duration("never")
    checkpoint_walltime: Annotated[Duration, "longest real time between checkpoints"] = Duration("30m")
    walltime: Annotated[Duration, "real time after which to checkpoint and stop"] = Duration("never")
    quiet: Annotated[bool, "print warnings and errors only"] = False


def merge(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Two sources of settings as one. None in the later one counts as not given."""
    given = {name: value for name, value in later.items() if value is not None}
    replaced = [name for group in (LENGTH, STEP) if given.keys() & group for name in group]
    merged = {name: value for name, value in earlier.items() if name not in replaced} | given
    if isinstance(earlier.get("set"), Mapping) and isinstance(given.get("set"), Mapping):
        merged["set"] = _merged_parameters(earlier["set"], given["set"])
    return merged


def _merged_parameters(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """The later ones come last, since one parameter has both a bare name and one with its owner."""
    merged = {name: value for name, value in earlier.items() if name not in later}
    for name, value in later.items():
        both_are_tables = isinstance(value, Mapping) and isinstance(earlier.get(name), Mapping)
        merged[name] = {**earlier[name], **value} if both_are_tables else value
    return merged

"""The results of `bench` as a table and as JSON."""

import json
from collections.abc import Sequence
from pathlib import Path

from dycore import __version__
from dycore.io import files
from dycore.studies import tables
from dycore.studies.benchmark.counts import SIMD
from dycore.studies.benchmark.roofline import Machine, Row

HEADER = ("scheme", "degree", "resolution", "points", "MB", "ns", "spread", "flops", "bytes", "roofline", "roof")

KEY = """\
ns, flops and bytes are for one evaluation of one point, with the time update.
~ marks counts that were made at another resolution, or for another instruction set.
A problem whose arrays (MB) may stay in the cache is held to the arithmetic peak alone."""


def text(machine: Machine, rows: Sequence[Row]) -> str:
    heading = (
        f"One core of {machine.processor}, {machine.simd}: peak {machine.peak_gflops:.1f} Gflop/s, "
        f"memory {machine.bandwidth_gbs:.1f} GB/s, last cache {machine.last_cache_mb:.0f} MB"
    )
    table = tables.markdown(HEADER, [_cells(row, machine) for row in rows], flush_right=HEADER[1:-1])
    return f"{heading}\n\n{table}\n\n{KEY}"


def _cells(row: Row, machine: Machine) -> list[str]:
    problem = [row.scheme, str(row.degree), str(row.resolution), f"{row.points:,}", f"{row.arrays_mb:.1f}"]
    times = [f"{row.ns_per_point_rhs:.2f}", f"{row.spread:.0%}"]
    if row.roofline_fraction is None:
        return [*problem, *times, "", "", "", "not counted"]
    mark = "" if (row.counted_at_resolution, SIMD) == (row.resolution, machine.simd) else "~"
    counted = [f"{mark}{count:.0f}" for count in (row.flops_per_point_rhs, row.bytes_per_point_rhs)]
    return [*problem, *times, *counted, f"{row.roofline_fraction:.0%}", f"{row.roof}{', in cache' * row.in_cache}"]


def write(machine: Machine, rows: Sequence[Row], folder: Path) -> None:
    results = {"version": __version__, **machine._asdict(), "problems": [row._asdict() for row in rows]}
    with files.writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    files.replace_text(folder / "bench.json", json.dumps(results, indent=2) + "\n")

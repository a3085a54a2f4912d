from argparse import ArgumentParser, Namespace
from pathlib import Path

from dycore.cli.parser import DAY, optional
from dycore.errors import InputError
from dycore.plotting import saving
from dycore.plotting.errors import draw_difference
from dycore.studies import tables
from dycore.studies.compare import Source, compare
from dycore.studies.distance import distances
from dycore.studies.norms import Norms


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("first", metavar="A", type=Path, help="a run's folder, or a lat-lon NetCDF file")
    parser.add_argument("second", metavar="B", type=Path, help="the reference run or file, for the norms")
    parser.add_argument("--day", metavar="D", help="the day to compare; default: the last in both")
    parser.add_argument("--field", help="the field to map; default: the case's main one")
    parser.add_argument(
        "--output", metavar="FILE", type=Path, help="the map; default: difference.png, in A if it is a run"
    )
    parser.add_argument(
        "--history",
        action="store_true",
        help="print instead the L1 distance at each output time, on the runs' own grid",
    )


def execute(arguments: Namespace) -> int:
    first, second = arguments.first, arguments.second
    if arguments.history:
        return _print_history(arguments)
    picture = arguments.output or (first if first.is_dir() else Path()) / "difference.png"
    saving.check_format(picture)
    found = compare(Source(first), Source(second), optional(DAY, arguments.day), arguments.field)
    print(f"{first} minus {second}, day {found.day:.6g}, on {found.grid.lon.size} x {found.grid.lat.size} points\n")
    rows = [(name, *(f"{value:.3e}" for value in norms)) for name, norms in found.norms.items()]
    print(tables.markdown(("field", *Norms._fields), rows))
    draw_difference(found, f"{first.resolve().name} minus {second.resolve().name}", picture)
    print(f"\nthe map is in {picture}")
    return 0


def _print_history(arguments: Namespace) -> int:
    if arguments.day or arguments.output:
        raise InputError("--history takes every output time and draws no map; leave out --day and --output")
    found = distances(arguments.first, arguments.second, arguments.field)
    print(f"the mean of |{arguments.first} minus {arguments.second}|, in {found.field}\n")
    start = found.l1[0]
    rows = [
        (f"{time:.6g}", f"{l1:.6e}", f"{l1 / start:.6f}" if start else "")
        for time, l1 in zip(found.times, found.l1, strict=True)
    ]
    print(tables.markdown(("time", "distance", "over the first"), rows))
    return 0

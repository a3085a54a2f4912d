import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dycore.cli.parser import given_list
from dycore.cli.run import OPTIONS, add_case_arguments, case_and_settings
from dycore.errors import InputError
from dycore.studies import tables
from dycore.studies.convergence import NORMS, Row, converge
from dycore.studies.runs import Runner

HEADER = ("scheme", "degree", "resolution", "points", "cpu_seconds", "against", *NORMS, *(f"{n}_order" for n in NORMS))


def add_arguments(parser: ArgumentParser) -> None:
    own = ("scheme", "resolution", "steps", "output", "overwrite", "checkpoint_walltime", "walltime", "quiet")
    add_case_arguments(parser, leave_out=own)
    parser.add_argument("--scheme", dest="schemes", metavar="A,B", help="schemes; default: the best one")
    parser.add_argument("--resolutions", metavar="N,N", nargs="+", default=["8,16,32"], help="default: 8,16,32")
    parser.add_argument("--output", dest="folder", metavar="DIR", type=Path, help="folder; finished runs are reused")


def execute(arguments: Namespace) -> int:
    runner = Runner(arguments.folder, "converge")
    with runner.world.together():
        case, settings = case_and_settings(arguments)
        schemes = given_list(arguments, "schemes", "--scheme")
        resolutions = {OPTIONS["resolution"].convert(word) for word in given_list(arguments, "resolutions")}
        if len(resolutions) < 2:
            raise InputError("--resolutions needs at least two, as in 8,16,32")
    rows = converge(runner, case, schemes or [None], sorted(resolutions), settings)
    with runner.world.together():
        if runner.world.is_root:
            _report(rows, Path(case or "williamson5").name, runner.folder)
    return 0


def _report(rows: list[Row], title: str, folder: Path) -> None:
    from dycore.plotting.errors import draw_convergence  # matplotlib, for rank 0 alone

    shown = [
        (
            *map(str, row[:4]),
            f"{row.cpu_seconds:.3g}",
            row.against,
            *(f"{error:.3e}" for error in row.errors),
            *("" if math.isnan(order) else f"{order:.2f}" for order in row.orders),
        )
        for row in rows
    ]
    print(f"\n{tables.markdown(HEADER, shown)}")
    tables.write_csv(folder / "convergence.csv", HEADER, [(*row[:6], *row.errors, *row.orders) for row in rows])
    draw_convergence(rows, title, folder / "convergence.png")
    print(f"\nconvergence.csv and convergence.png are in {folder}")

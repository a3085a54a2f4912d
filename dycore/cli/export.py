from argparse import ArgumentParser, Namespace
from pathlib import Path

from dycore.cli.parser import DAY
from dycore.io.output import paraview
from dycore.io.output.stored import StoredRun
from dycore.io.run_folder import RunFolder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the run's folder")
    parser.add_argument("--day", metavar="D", help="only the output time nearest to this; default: all")
    parser.add_argument("--output", metavar="FOLDER", type=Path, help="where to write; default: DIR/paraview")


def execute(arguments: Namespace) -> int:
    run = StoredRun(RunFolder(arguments.folder))
    days = run.history.days.tolist() if arguments.day is None else [run.history.nearest_day(DAY.convert(arguments.day))]
    print(paraview.export(run, days, arguments.output or arguments.folder / "paraview"))
    return 0

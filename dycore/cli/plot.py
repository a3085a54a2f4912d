from argparse import ArgumentParser, Namespace
from pathlib import Path

from dycore.io import plot
from dycore.io.run_folder import RunFolder
from dycore.parameters import Parameter

DAY = Parameter("--day", float, None)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the run's folder")
    parser.add_argument("--day", metavar="D", help="the output time nearest to this; default: the last")
    parser.add_argument("--patches", action="store_true", help="outline the blocks of the refined levels")
    parser.add_argument("--output", metavar="FILE", type=Path, help="PNG, PDF or SVG; default: DIR/plot.png")


def execute(arguments: Namespace) -> int:
    folder = RunFolder(arguments.folder)
    picture = arguments.output or folder.picture
    plot.draw_run(folder, None if arguments.day is None else DAY.convert(arguments.day), picture, arguments.patches)
    print(picture)
    return 0

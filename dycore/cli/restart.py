from argparse import ArgumentParser, Namespace

from dycore.cli.parser import given_settings
from dycore.cli.run import exit_status
from dycore.driver.model.loading import RESTART_SETTINGS
from dycore.driver.run import restart


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the run's folder")
    parser.add_argument("--days", metavar="D", help="new length, from the start of the first run")
    parser.add_argument("--steps", metavar="N", help="new length in steps")
    parser.add_argument("--dt", metavar="S", help="a fixed step in seconds from here on; default: as before")
    parser.add_argument("--cfl", metavar="C", help="an adaptive step at this CFL number from here on")
    parser.add_argument("--adaptive", action="store_const", const=True, help="the default, adaptive step from here on")
    parser.add_argument("--checkpoint-every", metavar="TIME", help="model time between checkpoints; default: as before")
    parser.add_argument("--checkpoint-walltime", metavar="TIME", help="longest real time between checkpoints")
    parser.add_argument("--walltime", metavar="TIME", help="real time after which this job checkpoints and stops")
    parser.add_argument("--quiet", action="store_const", const=True, help="print warnings and errors only")


def execute(arguments: Namespace) -> int:
    settings = given_settings(arguments, RESTART_SETTINGS)
    return exit_status(lambda: restart(arguments.folder, **settings))

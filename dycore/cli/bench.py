from argparse import ArgumentParser, Namespace

from dycore import _kernels
from dycore.cli.parser import given_list
from dycore.cli.run import OPTIONS
from dycore.driver import planning
from dycore.errors import InputError
from dycore.io.progress import Progress
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import connect
from dycore.parameters import Parameter, positive
from dycore.studies.benchmark import problems, report, timing

SECONDS = Parameter("--seconds", float, 0.2, checks=(positive,))


def add_arguments(parser: ArgumentParser) -> None:
    add_selection(parser)
    parser.add_argument(
        "--seconds", metavar="S", default=SECONDS.default, help="time spent on each problem; default: %(default)s"
    )
    parser.add_argument("--output", metavar="DIR", help="the results' folder; default: a new one under runs/")


def add_selection(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--scheme",
        metavar="A,B",
        nargs="+",
        help="schemes to time, or dg-3d and dg-long for dg with layers; default: all",
    )
    parser.add_argument("--degrees", metavar="K,K", nargs="+", help="polynomial degrees; default: all")
    parser.add_argument(
        "--resolutions", metavar="N,N", nargs="+", help="resolutions; default: chosen by the number of points"
    )


def selection(arguments: Namespace) -> tuple[list[str], list[int], list[int]]:
    """The schemes, degrees and resolutions that were named."""
    degrees = {OPTIONS["degree"].convert(word) for word in given_list(arguments, "degrees")}
    resolutions = {OPTIONS["resolution"].convert(word) for word in given_list(arguments, "resolutions")}
    return given_list(arguments, "scheme"), sorted(degrees), sorted(resolutions)


def execute(arguments: Namespace) -> int:
    if connect().size > 1:
        raise InputError("bench times one core, so start it without mpirun or srun; `scale` times more ranks")
    seconds, chosen = SECONDS.convert(arguments.seconds), problems.choose(*selection(arguments))
    _kernels.instruction_set()  # raises for a bad environment variable
    for problem in chosen:
        planning.check_memory(problem, ranks=1, ranks_on_node=1)
    folder = _folder(arguments.output).path

    say = Progress(silent=False).say
    machine, rows = timing.measure(chosen, seconds, say)

    from dycore.plotting.roofline import draw_roofline  # Matplotlib is slow to import

    say(f"\n{report.text(machine, rows)}\n")
    report.write(machine, rows, folder)
    draw_roofline(machine, rows, folder / "roofline.png")
    say(f"bench.json and roofline.png are in {folder}")
    return 0


def _folder(output: str | None) -> RunFolder:
    if output is None:
        return RunFolder.make_new("bench")
    folder = RunFolder(OPTIONS["output"].convert(output))
    folder.check_usable(overwrite=True)
    return folder

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from dycore import config
from dycore.cli.parser import add_settings, given_settings
from dycore.config import Configuration, Settings
from dycore.driver import planning
from dycore.driver.planning import format_bytes
from dycore.driver.run import Interrupted, run
from dycore.driver.time_loop import Result
from dycore.errors import EXIT_STOPPED, InputError
from dycore.io import progress
from dycore.parallel.world import connect
from dycore.parameters import Parameter, declared_parameters, positive

OPTIONS = {name: setting for name, setting in declared_parameters(Settings).items() if name != "case"}
RANKS = Parameter("--ranks", int, None, checks=(positive,))


def add_case_arguments(parser: ArgumentParser, leave_out: Iterable[str] = ()) -> None:
    """The case and the settings, for every command that describes a run."""
    parser.add_argument("case", nargs="?", help="a name from `dycore list`, FILE.toml or FILE.py; default: williamson5")
    add_settings(parser, (setting for name, setting in OPTIONS.items() if name not in leave_out))


def case_and_settings(arguments: Namespace) -> tuple[str | None, Mapping[str, Any]]:
    # --set takes several values, so it swallows a case that follows it.
    bare = [word for word in arguments.set or () if "=" not in word]
    if arguments.case is None and len(bare) == 1 and len(arguments.set) > 1:
        arguments.case = bare[0]
        arguments.set.remove(bare[0])
    return arguments.case, given_settings(arguments, OPTIONS)


def exit_status(job: Callable[[], Result]) -> int:
    try:
        result = job()
    except Interrupted as interrupted:
        result = interrupted.result
    return EXIT_STOPPED if result.summary["status"] == "stopped" else 0


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--dry-run", action="store_true", help="print what the run would need, and write nothing")
    parser.add_argument("--ranks", metavar="N", help="the rank count of a dry run; default: the present one")


def execute(arguments: Namespace) -> int:
    world = connect()
    world.require_same({"--dry-run": arguments.dry_run})
    with world.together():
        case, settings = case_and_settings(arguments)
        if arguments.ranks and not arguments.dry_run:
            raise InputError(f"--ranks goes with --dry-run; to run on them use mpirun -n {arguments.ranks}")
        if arguments.dry_run and world.is_root:
            _print_plan(config.configure(case, settings), RANKS.convert(arguments.ranks or world.size))
    return 0 if arguments.dry_run else exit_status(lambda: run(case, **settings))


def _print_plan(configuration: Configuration, ranks: int) -> None:
    plan, cost = planning.plan(configuration, ranks), configuration.cost
    schedule, traffic = plan.schedule, plan.traffic
    about = "" if plan.step_is_exact else "about "
    unit = " s" if configuration.case.has_units else ""
    files = ", ".join(f"{name} {format_bytes(count)}" for name, count in plan.file_bytes.items())
    lines = {
        "points": f"{cost.points} in {cost.blocks} {cost.block_name}",
        "step": f"{about}{schedule.dt:.6g}{unit}",
        "steps": f"{about}{schedule.steps}, of {cost.evaluations_per_step} evaluations each",
        "load balance": f"{cost.blocks // ranks} to {-(-cost.blocks // ranks)} {cost.block_name} a rank, "
        f"imbalance {100 * plan.imbalance:.1f}%",
        "halo": f"{format_bytes(traffic.bytes_received.mean())} a rank and evaluation, at most "
        f"{format_bytes(traffic.bytes_received.max())}, from up to {traffic.messages.max():.0f} ranks"
        + ("" if traffic.every_rank else " (sampled)")
        + (f"; about {cost.small_exchanges:.0f} small exchanges follow each" if cost.small_exchanges else ""),
        "memory": f"about {format_bytes(plan.bytes_per_rank)} a rank, "
        f"{format_bytes(planning.IDLE_BYTES)} of it for Python and the libraries",
        "output": f"about {format_bytes(sum(plan.file_bytes.values()))} ({files})"
        + " before compression" * bool(configuration.settings.compress),
        "writing": f"{format_bytes(planning.record_bytes(configuration))} a record; the output would take "
        f"{sum(plan.file_bytes.values()) / planning.STREAM_RATE:.3g} s through rank 0, "
        f"assuming {format_bytes(planning.STREAM_RATE)}/s",
    }
    print(f"{configuration.title}, on {ranks} rank(s): dry run")
    for warning in plan.warnings:
        progress.warn(warning)
    print("\n".join(f"  {name:<13} {text}" for name, text in lines.items()))

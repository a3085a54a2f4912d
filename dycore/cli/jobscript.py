import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from dycore import config
from dycore.batch import schedulers, scripts
from dycore.batch.schedulers import Scheduler
from dycore.batch.site import Site
from dycore.cli import scale
from dycore.cli.parser import optional
from dycore.cli.run import RANKS, add_case_arguments, case_and_settings
from dycore.cli.site_options import add_site_arguments, as_words, refuse_options, site_of
from dycore.driver import planning
from dycore.errors import InputError, unknown
from dycore.parameters import Parameter, positive, seconds
from dycore.studies import tables
from dycore.studies.scaling import study

KINDS = ("run", "chain", *study.KINDS)
DEFAULT_RANKS = "96"
DEFAULT_SWEEP = "1,2,4,6,12,24,48,96"
MAX_JOBS = Parameter("--max-jobs", int, 20, checks=(positive,))


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scheduler", help=" or ".join(schedulers.SCHEDULERS))
    parser.add_argument("kind", help="run, chain (submits itself until the run has finished), strong or weak")
    add_case_arguments(parser, leave_out=("overwrite", "quiet"))
    parser.add_argument("--ranks", metavar="N", help=f"ranks; default: {DEFAULT_RANKS}; in a study {DEFAULT_SWEEP}")
    parser.add_argument("--max-jobs", metavar="N", help=f"most jobs in a chain; default: {MAX_JOBS.default}")
    add_site_arguments(parser)


def execute(arguments: Namespace) -> int:
    scheduler, site = schedulers.find(arguments.scheduler), site_of(arguments)
    if arguments.kind not in KINDS:
        raise unknown("kind of job", arguments.kind, KINDS)
    if arguments.kind != "chain":
        refuse_options(arguments, ["max_jobs"], "is for a chain")
    write = _sweep if arguments.kind in study.KINDS else _model
    print(write(arguments, scheduler, site), end="")
    return 0


def _model(arguments: Namespace, scheduler: Scheduler, site: Site) -> str:
    refuse_options(arguments, ["repeats"], "is for a strong or weak study")
    case, given = case_and_settings(arguments)
    configuration, ranks = config.configure(case, given), RANKS.convert(arguments.ranks or DEFAULT_RANKS)
    planning.check_ranks(configuration, ranks)
    settings = configuration.settings
    if "walltime" in given and seconds(settings.walltime) >= site.limit_seconds:
        raise InputError(f"--walltime must be under the --time-limit of {site.time_limit}; the default leaves a margin")
    walltime = seconds(settings.walltime) if "walltime" in given else site.limit_seconds - site.margin_seconds
    folder = str(settings.output or "")
    options = as_words({name: value for name, value in given.items() if name not in ("output", "walltime")})
    variables: dict[str, int | Sequence[str]] = {
        "folder": f"./{folder}" if folder.startswith("-") else folder,
        "label": re.sub(r"\W", "-", configuration.case_label),
        "run_options": [*([case] if case else []), *options],
        # So that the same script with a greater length extends a finished run.
        "restart_options": as_words(
            {name: given.get(name) for name in ("days", "steps", "checkpoint_every", "checkpoint_walltime")}
        ),
        "walltime": round(walltime),
    }
    if arguments.kind == "chain":
        variables["last_seconds"] = site.limit_seconds - site.warning_seconds
        variables["max_jobs"] = optional(MAX_JOBS, arguments.max_jobs)
    return scripts.model_script(scheduler, site, arguments.kind, ranks, variables)


def _sweep(arguments: Namespace, scheduler: Scheduler, site: Site) -> str:
    refuse_options(arguments, ["walltime"], "is not for a study, whose runs are timed whole")
    case, given = case_and_settings(arguments)
    arguments.ranks = arguments.ranks or DEFAULT_SWEEP
    planned = scale.new_study(arguments.kind, arguments, site)
    options = {
        "ranks": tables.listed(planned.ranks),
        "repeats": planned.repeats,
        "launcher": site.launcher,
        "ranks_per_node": site.ranks_per_node,
    }
    words = [arguments.kind, *([case] if case else []), *as_words({**given, **options})]
    return scripts.sweep_script(scheduler, site, f"dycore-{arguments.kind}", planned.ranks[-1], words)

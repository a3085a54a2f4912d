import dataclasses
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dycore import config
from dycore.batch import schedulers
from dycore.batch.site import Site
from dycore.cli.parser import add_settings, given_settings, optional
from dycore.cli.run import OPTIONS, add_case_arguments, case_and_settings
from dycore.cli.site_options import REPEATS, SITE, add_site_arguments, rank_counts, refuse_options, site_of
from dycore.errors import InputError, unknown
from dycore.io import files
from dycore.io.progress import Progress
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import connect
from dycore.parameters import Parameter, declared_parameters, positive
from dycore.studies.scaling import launching, measurement, prediction, report
from dycore.studies.scaling.prediction import Network
from dycore.studies.scaling.study import KINDS, Study, timed_settings
from dycore.studies.tables import listed

CORES = Parameter("--cores", int, None, checks=(positive,))
NETWORK = declared_parameters(Network)

NEW_STUDY = {*OPTIONS, *SITE, "ranks", "repeats", "scheduler", "cores"}
OPTIONS_OF = {
    **dict.fromkeys(KINDS, NEW_STUDY),
    "launch": {"ranks"},
    "collect": set(),
    "predict": {"ranks", "resolution", *NETWORK},
}

USAGE = """\
dycore scale strong|weak [CASE] --ranks 1,2,4 [options]
       dycore scale launch DIR [--ranks N,...]
       dycore scale collect DIR
       dycore scale predict DIR [--latency US] [--bandwidth GB] [--write-rate GB] [--resolution N] [--ranks N,...]"""

say = Progress(silent=False).say


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = USAGE
    parser.add_argument(
        "action",
        help="strong or weak starts a study, of 200 steps a run unless told otherwise; launch does its missing "
        "runs; collect reports on it; predict extends it to 100,000 ranks by a model",
    )
    add_case_arguments(parser, leave_out=("overwrite", "checkpoint_walltime", "walltime", "quiet"))
    parser.add_argument("--ranks", metavar="N,...", help="the rank counts; --resolution is that of the first")
    parser.add_argument("--scheduler", help="slurm or pbs: write a job for each rank count, and run nothing")
    parser.add_argument("--cores", metavar="N", help="cores available to the ranks; default: the job's or machine's")
    add_site_arguments(parser)
    add_settings(parser, NETWORK.values())


def execute(arguments: Namespace) -> int:
    """Exits with 1 where a run has failed or is missing."""
    action = arguments.action
    if action not in OPTIONS_OF:
        raise unknown("action", action, OPTIONS_OF)
    if connect().size > 1:
        raise InputError("scale launches its own runs; start it without mpirun or srun")
    refuse_options(arguments, sorted((NEW_STUDY | NETWORK.keys()) - OPTIONS_OF[action]), f"is not for `scale {action}`")
    if action in KINDS:
        return _start(arguments)
    if arguments.case is None:
        raise InputError(f"`scale {action}` needs the study's folder")
    study = Study.read(Path(arguments.case))
    counts = None if arguments.ranks is None else rank_counts(arguments.ranks)
    if action == "predict":
        return _predict(study, counts, arguments)
    if action == "launch":
        if others := set(counts or ()) - set(study.ranks):
            raise InputError(f"the study is of {listed(study.ranks)} ranks, not {listed(sorted(others))}")
        complete = launching.launch(study, counts or study.ranks, say)
        if counts:  # other jobs may be at work on the rest
            return int(not complete)
    return _collect(study)


def new_study(kind: str, arguments: Namespace, site: Site) -> Study:
    """Checked, but not yet written."""
    case, given = case_and_settings(arguments)
    if arguments.ranks is None:
        raise InputError("a study needs its rank counts, such as --ranks 1,2,4")
    settings = timed_settings(case, given)
    study = Study(
        OPTIONS["output"].convert(given.get("output", ".")),
        settings,
        kind,
        rank_counts(arguments.ranks),
        optional(REPEATS, arguments.repeats),
        has_days=config.configure(None, settings).case.has_units,
        launcher=site.launcher,
        python=site.python,
        ranks_per_node=site.ranks_per_node,
    )
    study.check()
    return study


def _start(arguments: Namespace) -> int:
    site, kind = site_of(arguments), arguments.action
    study = dataclasses.replace(new_study(kind, arguments, site), cores=optional(CORES, arguments.cores))
    scheduler = None if arguments.scheduler is None else schedulers.find(arguments.scheduler)
    if scheduler is None:
        refuse_options(arguments, ["account", "queue", "time_limit", "modules"], "goes with --scheduler")
        launching.launcher_words(study)
    if arguments.output is None:
        study = dataclasses.replace(study, folder=RunFolder.make_new(kind).path)
    jobs = launching.job_scripts(study, scheduler, site) if scheduler else {}
    study.write()
    if scheduler is None:
        say(f"{study.title}, into {study.folder}")
        launching.launch(study, study.ranks, say)
        return _collect(study)

    for path, script in jobs.items():
        files.replace_text(path, script)
    say("# Submit these:\n" + "\n".join(shlex.join([scheduler.submit, str(path.absolute())]) for path in jobs))
    say(f"# When they have ended: dycore scale collect {shlex.quote(str(study.folder))}")
    return 0


def _collect(study: Study) -> int:
    from dycore.plotting.scaling import draw_measurement  # Matplotlib is slow to import

    found = measurement.collect(study)
    page, title = report.write_measurement(study, found)
    if found.rows:
        draw_measurement(title, found, study.folder / "scaling.png")
    say(f"\n{page}\n\nresults are in {study.folder}")
    return int(bool(found.problems))


def _predict(study: Study, counts: list[int] | None, arguments: Namespace) -> int:
    from dycore.plotting.scaling import draw_prediction

    network, found = Network(**given_settings(arguments, NETWORK)), measurement.collect(study)
    if arguments.resolution is not None:
        study = study.at_resolution(OPTIONS["resolution"].convert(arguments.resolution))
    predicted = prediction.predict(study, found, counts or prediction.RANKS, network)
    page, title = report.write_prediction(study, predicted)
    draw_prediction(title, predicted.estimates, study.folder / "prediction.png")
    say(f"{page}\n\nthe prediction is in {study.folder}")
    return 0

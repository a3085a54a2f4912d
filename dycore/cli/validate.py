from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from dycore.errors import InputError
from dycore.io import files
from dycore.io.progress import Progress
from dycore.studies import tables, validation
from dycore.studies.runs import Runner
from dycore.studies.validation.verdicts import Value


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paper", nargs="?", help=f"one of {', '.join(validation.paper_names())}; default: all")
    parser.add_argument("--full", action="store_true", help="also the large experiments, which take hours")
    parser.add_argument("--only", metavar="TEXT", default="", help="just the tables with this in their title")
    parser.add_argument("--output", metavar="DIR", type=Path, help="the study's folder; its finished runs are reused")


def execute(arguments: Namespace) -> int:
    """Exits with 1 for a miss that has no known cause."""
    runner = Runner(arguments.output, "validate")
    world, say = runner.world, Progress(silent=not runner.world.is_root).say
    papers = [arguments.paper] if arguments.paper else validation.paper_names()
    with world.together():
        for paper in papers:
            validation.find(paper)
    found = []
    for paper in papers:
        for table in validation.validate(paper, runner, arguments.full, arguments.only):
            found.append(table)
            say(f"\n{table.markdown()}\n")
    with world.together():
        if not found:
            raise InputError(f"no table has {arguments.only!r} in its title; the large ones need --full")

    folder, values = runner.folder, [value for table in found for value in table.values]
    with world.together(), files.writing(folder):
        if world.is_root:
            folder.mkdir(parents=True, exist_ok=True)
            files.replace_text(folder / "validation.md", "\n\n".join(table.markdown() for table in found) + "\n")
            rows = [(table.paper, table.title, *value) for table in found for value in table.values]
            tables.write_csv(folder / "validation.csv", ("paper", "table", *Value._fields), rows)
    counts = Counter(value.verdict for value in values)
    say(", ".join(f"{count} {verdict}" for verdict, count in counts.items()) + f"; tables are in {folder}")
    return int(any(value.verdict == "missed" and not value.note for value in values))

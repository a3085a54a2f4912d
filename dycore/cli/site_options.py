"""The options that `jobscript` and `scale` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import Any

from dycore.batch.site import Site
from dycore.cli.parser import add_settings, flag, given_settings
from dycore.cli.run import RANKS
from dycore.errors import InputError
from dycore.parameters import Parameter, declared_parameters, positive

SITE = declared_parameters(Site)
REPEATS = Parameter("--repeats", int, 3, checks=(positive,))


def add_site_arguments(parser: ArgumentParser) -> None:
    add_settings(parser, SITE.values())
    parser.add_argument("--partition", dest="queue", help="the same as --queue")
    parser.add_argument("--repeats", metavar="N", help=f"runs per rank count in a study; default: {REPEATS.default}")


def site_of(arguments: Namespace) -> Site:
    return Site(**given_settings(arguments, SITE))


def rank_counts(text: str) -> list[int]:
    return sorted({RANKS.convert(word) for word in text.split(",")})


def refuse_options(arguments: Namespace, names: list[str], reason: str) -> None:
    for name in given_settings(arguments, names):
        raise InputError(f"{flag(name)} {reason}")


def as_words(settings: Mapping[str, Any]) -> list[str]:
    """The options that give these settings. With "=", a value cannot be taken for an option."""
    pairs = [f"--set={name}={value}" for name, value in settings.get("set", {}).items()]
    given = {flag(name): value for name, value in settings.items() if name != "set" and value is not None}
    return [name if value is True else f"{name}={value}" for name, value in given.items()] + pairs

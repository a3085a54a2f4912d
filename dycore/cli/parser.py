"""An argument parser whose errors are one line, with the near match."""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from dycore.errors import InputError, unknown
from dycore.parameters import Parameter, split_list

DAY = Parameter("--day", float, None)
METAVARS = {
    "resolution": "N",
    "degree": "K",
    "layers": "N",
    "physics": "KIND,KIND",
    "pressure_levels": "P,P",
    "days": "D",
    "steps": "N",
    "dt": "S",
    "cfl": "C",
    "output": "DIR",
    "output_every": "TIME",
    "latlon": "DEG",
    "zonal_means": "DEG",
    "stations": "PLACES",
    "start_from": "DIR",
    "sample_every": "TIME",
    "fields": "A,B",
    "checkpoint_every": "TIME",
    "checkpoint_walltime": "TIME",
    "walltime": "TIME",
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, extra = self.parse_known_intermixed_args(args, namespace)
        options = [word for word in extra if word.startswith("-")]
        if options:
            known = [flag for action in self._actions for flag in action.option_strings if flag.startswith("--")]
            raise unknown("option", options[0].partition("=")[0], known)
        if extra:
            hint = f"; did you mean --set {extra[0]}?" if "=" in extra[0] else ""
            raise InputError(f"unexpected argument {extra[0]!r}{hint}")
        return parsed


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def optional(parameter: Parameter, text: str | None) -> Any:
    return parameter.default if text is None else parameter.convert(text)


def add_settings(parser: argparse.ArgumentParser, settings: Iterable[Parameter]) -> None:
    """One option for each setting. Values stay text, and None where not given: dycore.config converts them."""
    for setting in settings:
        if setting.kind is bool:
            parser.add_argument(flag(setting.name), action="store_const", const=True, help=setting.help)
        elif setting.name == "set":
            parser.add_argument("--set", nargs="+", action="extend", metavar="NAME=VALUE", help=setting.help)
        else:
            default = f"; default: {setting.default}" if setting.default is not None else ""
            parser.add_argument(flag(setting.name), metavar=METAVARS.get(setting.name), help=setting.help + default)


def given_settings(arguments: argparse.Namespace, names: Iterable[str]) -> Mapping[str, Any]:
    settings = {name: getattr(arguments, name) for name in names if getattr(arguments, name, None) is not None}
    if "set" in settings:
        for pair in settings["set"]:
            if "=" not in pair:
                raise InputError(f"--set takes NAME=VALUE, not {pair!r}")
        settings["set"] = dict(pair.split("=", 1) for pair in settings["set"])
    return settings


def given_list(arguments: argparse.Namespace, name: str, option: str = "") -> list[str]:
    """The values of an option that takes several; none where it was left out."""
    given = getattr(arguments, name) or ()
    words = split_list(given if isinstance(given, str) else " ".join(given))
    if given and not words:
        raise InputError(f"{option or flag(name)} needs at least one value")
    return words

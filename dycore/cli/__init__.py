"""The command line. Each command is a module with `add_arguments(parser)` and `execute(arguments)`."""

from dycore.cli.dispatch import main

__all__ = ["main"]

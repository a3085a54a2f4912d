"""The settings of a run, their TOML files, and the case and scheme that they name."""

from dycore.config.configuration import CaseSource, Configuration, configure
from dycore.config.settings import Settings, merge

__all__ = ["CaseSource", "Configuration", "Settings", "configure", "merge"]

"""The settings of a run, their TOML files, and the case, the physics and the scheme that they name."""

from dycore.config.configuration import Configuration
from dycore.config.resolving import CaseSource, configure
from dycore.config.settings import Settings, merge

__all__ = ["CaseSource", "Configuration", "Settings", "configure", "merge"]

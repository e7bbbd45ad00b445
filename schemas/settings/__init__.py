"""Settings, one module for each table of the TOML file."""

from .load import load_settings
from .root import Settings
from .turbine import Mode, TurbineSettings

__all__ = ["Mode", "Settings", "TurbineSettings", "load_settings"]

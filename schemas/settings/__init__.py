"""Settings, one module for each table of the TOML file."""

from .load import load_settings
from .root import Mode, Settings
from .turbine import TurbineSettings

__all__ = ["Mode", "Settings", "TurbineSettings", "load_settings"]

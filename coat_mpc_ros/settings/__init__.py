"""Every setting, declared once. Imports nothing heavy, so mistakes are reported at once.

The names of the settings are public. These Python names are internal.
"""

from coat_mpc_ros.settings.catalogue import WEIGHT_NAMES, Settings, TuningSettings
from coat_mpc_ros.settings.parameter_file import load_settings

__all__ = ["WEIGHT_NAMES", "Settings", "TuningSettings", "load_settings"]

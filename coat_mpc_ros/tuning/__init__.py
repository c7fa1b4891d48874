"""Safe tuning of a few weights from lap times. It knows no car and no ROS.

The names below are public. The modules that define them are internal.
"""

import warnings

from coat_mpc_ros.tuning.history import Trial
from coat_mpc_ros.tuning.method import Status
from coat_mpc_ros.tuning.space import Weight
from coat_mpc_ros.tuning.tuner import Tuner

__all__ = ["Status", "Trial", "Tuner", "Weight"]

# Importing gpytorch gives this warning from torch 2.14 on, and a user can do nothing about it.
warnings.filterwarnings("ignore", "`torch.jit.script` is deprecated", FutureWarning)
